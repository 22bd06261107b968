"""What is public keeps working."""

import pytest
from contract import surface


def test_nothing_public_is_removed_or_changed():
    assert surface.breaks(surface.listed(), surface.present()[0]) == []


def test_all_that_is_public_is_listed():
    new = sorted(set(surface.extended()) - set(surface.listed()))
    assert not new, f"if these are meant to be kept for good, run `{surface.COMMAND}`: {new}"


@pytest.mark.parametrize(
    ("old", "new", "is_kept"),
    [
        ("f(a, b=1)", "f(a, b=1, *, c=2)", True),
        ("f(a, *, b)", "f(a=0, b=1)", True),
        ("f(a, b=1)", "f(a, c=2, b=1)", False),
        ("f(a, b=1)", "f(a, *, b=1)", False),
        ("f(a, b=1)", "f(a, b=2)", False),
        ("f(a, b=1)", "f(a, b)", False),
        ("f(a)", "f(a, *, b)", False),
        ("f(a)", "f(b)", False),
        ("f()", "f", False),
        ("E class Error ValueError", "E class Error", False),
        ("$ x -m: value choice=a", "$ x -m: value choice=a choice=b", True),
        ("$ x -m: value choice=a choice=b", "$ x -m: value choice=a", False),
        ("$ x -m: value default=1", "$ x -m: value default=2", False),
        ("$ x -m: flag", "$ x -m: value", False),
        ("$ x\n$ x -o: required value", "$ x\n$ x -o: value", True),
        ("$ x", "$ x\n$ x -o: required value", False),
        ("$ x", "$ x\n$ y\n$ y -o: required value", True),
    ],
)
def test_which_changes_count_as_breaking(old, new, is_kept):
    assert (not surface.breaks(old.split("\n"), new.split("\n"))) == is_kept
