"""Every example in the README and the manual runs, each page from an empty folder.

A block whose first line is a comment with just a file name is that file. Commands in `console` blocks must
succeed, or fail a check; `python` blocks must run, and `pycon` blocks must print what they show.
"""

import doctest
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from support.outside import CHECKOUT

PAGES = [CHECKOUT / "README.md", *sorted((CHECKOUT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)
FILE_NAME = re.compile(r"(?:#|//|/\*|<!--|\*)\s*([\w-]+\.\w+)\s*(?:\*/|-->)?\n")
COMMAND = re.compile(r"^\$ ((?:.*\\\n)*.*)", re.MULTILINE)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    names = {}
    for language, text in BLOCK.findall(page.read_text()):
        if named := FILE_NAME.match(text):
            Path(named[1]).write_text(text)
        elif language == "console":
            for command in COMMAND.findall(text):
                ran = subprocess.run(command, shell=True, capture_output=True, text=True)
                assert ran.returncode in (0, 1), f"{command}\n{ran.stderr}"
                assert "Traceback" not in ran.stderr, f"{command}\n{ran.stderr}"
        elif language == "python":
            exec(text, names)
        elif language == "pycon":
            examples = doctest.DocTestParser().get_doctest(text, names, page.name, None, 0)
            runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS)
            assert not runner.run(examples, clear_globs=False).failed
            names = examples.globs


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files(page):
    prose = re.sub(r"`[^`]*`", "", BLOCK.sub("", page.read_text()))
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []
