"""The README and docs/: their links lead somewhere, and their examples are what the code takes."""

import re
import shlex
from pathlib import Path

import pytest
import typer

from bedside.cli.app import app_for
from bedside.settings import load_settings

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.S | re.M)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.M)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@every_page
def test_links(page):
    for target in re.findall(r"\]\((?!https?:)([^)]+)\)", page.read_text()):
        name, _, anchor = target.partition("#")
        file = page.parent / name if name else page
        assert file.exists(), target
        assert not anchor or anchor in anchors(file), target


def test_the_readme_leads_to_every_page():
    assert all(f"(docs/{page.name}" in PAGES[0].read_text() for page in PAGES[1:])


def test_the_manual_stays_short():
    assert sum(len(page.read_text().split()) for page in PAGES) < 22_000


@every_page
def test_settings(page, tmp_path):
    for block in blocks(page, "toml"):
        (tmp_path / "config.toml").write_text(block)
        load_settings(tmp_path / "config.toml")


@every_page
def test_commands_and_their_flags(page):
    commands = typer.main.get_command(app_for([])).commands
    lines = re.findall(r"`bedside ([a-z][^`]*)`", page.read_text())
    for block in blocks(page, "sh"):
        lines += re.findall(r"(?:^|' |  )bedside ([a-z].*)", block, re.M)
    for line in lines:
        name, *words = shlex.split(line, comments=True)
        flags = {flag for option in commands[name].params for flag in option.opts}
        assert {word for word in words if word.startswith("--")} <= flags, line


def test_the_python_example(capsys):
    (example,) = blocks(ROOT / "docs/interfaces.md", "python")
    exec(example, names := {})
    assert names["summary"]["sleep"]["time_in_bed_min"] == 20
    assert "night_started" in capsys.readouterr().out
