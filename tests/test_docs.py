"""The manual stays in step with the product."""

import importlib
import re
from pathlib import Path

import pytest
import typer

from loadstone_tools.cli import _COMMANDS

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def anchors(page):
    headings = re.findall(r"^#+ (.*)$", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_readme_lists_every_page():
    readme = PAGES[0].read_text()
    assert [
        page.name for page in PAGES[1:] if page.relative_to(ROOT).as_posix() not in readme
    ] == []


@pytest.mark.parametrize("name", _COMMANDS)
def test_a_command_is_listed_and_its_help_explains_every_flag(name):
    app = typer.Typer(add_completion=False)
    app.command()(importlib.import_module(f"loadstone_tools.commands.{name}").command)
    parameters = typer.main.get_command(app).params
    assert [each.name for each in parameters if each.opts[0][:2] == "--" and not each.help] == []
    assert f"`{name}`" in (ROOT / "docs/reference/commands.md").read_text()
