"""The manual's examples run: each Python block, and each `gridbound` line of a shell block."""

import re
import shlex
from dataclasses import fields
from pathlib import Path

import pytest

import gridbound
from gridbound.api.options import Options

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(python|sh)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def examples(page):
    return [
        (kind, code)
        for kind, code in BLOCK.findall(page.read_text("utf-8"))
        if "gridbound" in code or kind == "python"
    ]


@pytest.mark.parametrize(
    "page", [page for page in PAGES if examples(page)], ids=lambda page: page.name
)
def test_the_examples_run(page, command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "example"}
    for kind, code in examples(page):
        if kind == "python":
            exec(code, names)
            continue
        for line in re.findall(r"(?:^|\.venv/bin/)gridbound (.*)", code, re.MULTILINE):
            done = command(*shlex.split(line, comments=True))
            assert done.code == (3 if "exits with 3" in line else 0), (line, done.err)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_reference_has_every_option_and_public_name():
    text = (ROOT / "docs" / "reference.md").read_text("utf-8")
    flags = [option.name.replace("_", "-") for option in fields(Options)]
    assert [flag for flag in flags if not re.search(rf"`--(no-)?{flag}\b", text)] == []
    assert [name for name in gridbound.__all__ if f"`{name}" not in text] == []
