"""Chromium, driven by Playwright."""

import re
from contextlib import contextmanager

from tests.processes import CHROMIUM

PHONE = {"width": 360, "height": 740}


@contextmanager
def chromium(program=CHROMIUM):
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=["--mute-audio"])


def words_in(html):
    return " ".join(re.sub("<[^>]*>", " ", html).split())
