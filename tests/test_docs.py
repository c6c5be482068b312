"""The manual's examples run, and its links lead somewhere."""

import re
import shlex
from pathlib import Path

import pytest

from support.command import calim_command

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.M | re.S)


def squeezed(text):
    return " ".join(text.split())


@pytest.mark.parametrize(
    ("name", "flags"),
    [
        ("README.md", []),
        ("docs/ac.md", []),
        ("docs/commands.md", []),
        ("docs/incidents.md", []),
        ("docs/security.md", []),
        ("docs/thesis.md", []),
        ("docs/thesis.md", ["--solver", "thesis"]),
    ],
)
def test_commands_print_what_the_page_shows(name, flags, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    examples = "".join(blocks(ROOT / name, "console")).split("$ ")[1:]
    assert examples
    for command, *shown in map(str.splitlines, examples):
        words = shlex.split(command, comments=True)[1:]
        done = calim_command(*words, *(flags if words[0] in ("run", "plan") else []))
        assert done.status == 0, done.stderr
        assert [line for line in shown if squeezed(line) not in squeezed(done.stdout)] == []


def test_the_api_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    examples = blocks(ROOT / "docs/api.md", "python")
    assert "assert" in "".join(examples)
    exec("\n".join(examples), {"__name__": "example"})


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings]


def test_the_readme_lists_every_page():
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in PAGES[0].read_text()] == []
