import os
import re
import shutil
import subprocess

import pytest


@pytest.fixture
def chromium(tmp_path):
    program = next(filter(None, map(shutil.which, ("chromium", "google-chrome"))), None)
    if program is None:
        pytest.skip("needs Chromium on the PATH")
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-sync"
    flags += " --disable-background-networking --disable-component-update"
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags += " --no-sandbox"  # it will not start as root otherwise

    def load(html, *more):
        (file := tmp_path / "page.html").write_text(html, encoding="utf-8")
        profile = f"--user-data-dir={tmp_path / 'profile'}"
        command = [program, *flags.split(), profile, *more, file.as_uri()]
        return subprocess.run(command, capture_output=True, check=True, timeout=120).stdout.decode()

    return load


@pytest.fixture
def printed_pages(chromium, tmp_path):
    """On Letter, which is shorter than A4."""

    def count(html):
        chromium(html, f"--print-to-pdf={tmp_path / 'page.pdf'}", "--no-pdf-header-footer")
        return len(re.findall(rb"/Type /Page\b", (tmp_path / "page.pdf").read_bytes()))

    return count
