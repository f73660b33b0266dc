"""The manual's examples work.

A page's `sh` blocks run in order in one scratch folder that holds a copy of examples/, and its
`python` blocks run there as one script. `console` blocks are too slow or need other machines, so
their gridaccord commands are only parsed. `py` and `toml` blocks must be valid, and links must
lead somewhere.
"""

import os
import re
import shlex
import shutil
import subprocess
import sys
import textwrap
import tomllib
from itertools import takewhile
from pathlib import Path

import pytest

from gridaccord.cli.main import build_parser, main
from gridaccord.scenario import sizes
from gridaccord.scenario.overrides import parse_override
from scripts.write_reference import generated_files
from tests.helpers import ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
FENCE = re.compile(r"^( *)```(\w*)\n(.*?)^\1```$", re.MULTILINE | re.DOTALL)
LANGUAGES = {"sh", "python", "console", "py", "toml", "text", "json", "csv", "math", "mermaid", ""}


def blocks(page, *languages):
    found = FENCE.findall(page.read_text(encoding="utf-8"))
    return [textwrap.dedent(text) for _, language, text in found if language in languages]


def pages_with(*languages):
    pages = [page for page in PAGES if blocks(page, *languages)]
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


@pages_with("sh", "python")
def test_commands_and_scripts_run(page, tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    (tmp_path / "page_script.py").write_text("\n".join(blocks(page, "python")), encoding="utf-8")
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    shell = ["bash", "-euxo", "pipefail", "-c", "\n".join(blocks(page, "sh"))]
    for command in (shell, [sys.executable, "page_script.py"]):
        done = subprocess.run(
            command,
            cwd=tmp_path,
            env=environment,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stdout[-2000:] + done.stderr[-2000:]


def shown_commands(page):
    """The words after `gridaccord` in each command, up to a pipe or a redirection."""
    text = "\n".join(blocks(page, "console")).replace("\\\n", " ")
    for line in re.findall(r"^\S*\$ (?:\S*/)?gridaccord (.*)", text, re.MULTILINE):
        words = shlex.split(line, comments=True)
        yield list(takewhile(lambda word: not re.match(r"[|&;]|\d?>", word), words))


@pages_with("console")
def test_commands_that_are_only_shown_are_understood(page):
    for words in shown_commands(page):
        if {"--help", "--version"}.isdisjoint(words):
            arguments = build_parser(words[0]).parse_args(words)
            assert all(parse_override(text) for text in getattr(arguments, "set", []))


@every_page
def test_blocks_are_valid(page):
    # Any other name, such as `bash`, would escape these tests.
    assert {language for _, language, _ in FENCE.findall(page.read_text("utf-8"))} <= LANGUAGES
    for text in blocks(page, "toml"):
        tomllib.loads(text)
    for text in blocks(page, "py"):
        compile(text, page.name, "exec")


def anchors(page):
    headings = re.findall(r"^#+ (.*)", FENCE.sub("", page.read_text("utf-8")), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@every_page
def test_links_lead_somewhere(page):
    prose = re.sub(r"`[^`\n]*`", "", FENCE.sub("", page.read_text("utf-8")))
    broken = []
    for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", prose):
        file, _, anchor = link.partition("#")
        target = page.parent / file if file else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(link)
    assert broken == []


def test_schemas_and_key_tables_are_current():
    stale = [
        path.name for path, text in generated_files().items() if path.read_text("utf-8") != text
    ]
    assert stale == [], "run: python -m scripts.write_reference"


def test_the_stated_limits_are_those_in_force():
    stated = (ROOT / "docs/scenario.md").read_text("utf-8").partition("## Limits")[2]
    for row in (
        f"| a TOML file | {sizes.MAX_TOML_BYTES // 10**6} MB",
        f"| `steps` | {sizes.MAX_STEPS:,} ",
        f"the years {sizes.FIRST_YEAR} to {sizes.LAST_YEAR}",
        f"| microgrids | {sizes.MAX_MICROGRIDS:,} ",
        f"| devices in a microgrid | {sizes.MAX_DEVICES:,} ",
    ):
        assert row in stated


def test_the_tutorial_shows_its_real_files_and_output(capsys, monkeypatch):
    page = ROOT / "docs/tutorial.md"
    monkeypatch.chdir(ROOT / "examples/tutorial")
    assert blocks(page, "toml") == [Path(f"{n}.toml").read_text() for n in ("bakery", "scenario")]
    meter_excerpt, check_excerpt = blocks(page, "text")
    assert Path("meter.csv").read_text().startswith(meter_excerpt)
    assert main(["check", "."]) == 0
    assert check_excerpt in capsys.readouterr().out
    assert main(next(shown_commands(page))) == 2
    assert capsys.readouterr().err in blocks(page, "console")[0]
