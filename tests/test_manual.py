"""The manual's examples run: each Python block, and each `gridbound` line of a shell block. A block
with a title is a file to save, or some lines of the output of the block before it."""

import re
import shlex
from dataclasses import fields
from pathlib import Path

import pytest

import gridbound
from gridbound.api.options import Options
from gridbound.network.columns import SCHEMAS

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(python|sh|\w+ title=\S+)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def examples(page):
    return [
        (kind, code)
        for kind, code in BLOCK.findall(page.read_text("utf-8"))
        if "gridbound" in code or kind != "sh"
    ]


def words(line):
    return [
        float(x.replace(",", "")) if re.fullmatch(r"-?[\d,]+\.\d+", x) else x for x in line.split()
    ]


@pytest.mark.parametrize(
    "page", [page for page in PAGES if examples(page)], ids=lambda page: page.name
)
def test_the_examples_run(page, command, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "80")
    names, printed = {"__name__": "example"}, ""
    for kind, code in examples(page):
        if kind == "python":
            exec(code, names)
            printed = capsys.readouterr().out
        elif kind == "sh":
            for line in re.findall(r"(?:^|\.venv/bin/)gridbound (.*)", code, re.MULTILINE):
                done = command(*shlex.split(line, comments=True))
                assert done.code == int(line.partition("# exits with ")[2][:1] or 0), (
                    line,
                    done.err,
                )
                printed = done.out
        elif (title := kind.split('"')[1]) == "output":
            found = list(map(words, printed.splitlines()))
            for line in filter(None, code.splitlines()):
                wanted = [x if isinstance(x, str) else pytest.approx(x, 1e-4) for x in words(line)]
                assert wanted in found, printed
        else:
            Path(title).write_text(code)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_reference_has_every_option_and_public_name():
    text = (ROOT / "docs" / "reference.md").read_text("utf-8")
    flags = [option.name.replace("_", "-") for option in fields(Options)]
    assert [flag for flag in flags if not re.search(rf"`--(no-)?{flag}\b", text)] == []
    assert [name for name in gridbound.__all__ if f"`{name}" not in text] == []


def test_every_column_of_a_network_is_listed():
    text = (ROOT / "docs" / "networks.md").read_text("utf-8")
    names = {x for s in SCHEMAS.values() for x in (*s.required, *s.defaults, *s.shorthands)}
    assert [name for name in names if f"`{name}`" not in text] == []
