"""What a tester saw: a list of failures, a pattern file with the chip's responses, or bare responses.

    # atpg failures 1
    3: y z
    7: y
    9

Each line has a pattern's number, counted from 1, and the outputs that failed. A number alone says that
the pattern failed somewhere. Commas, semicolons or tabs may separate, under a row of headings.
"""

import csv
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import starmap

from atpg import files
from atpg.errors import PatternError, StrPath, excerpt, suggestion, warn
from atpg.formats.pattern_files import read_patterns
from atpg.netlist.model import Netlist
from atpg.quoting import QUOTED, quote, unquote
from atpg.simulation.bits import Bits
from atpg.simulation.patterns import Patterns, PatternsLike, as_patterns, patterns_of

VERSION = 1

Failures = Mapping[int, Sequence[str]]
"""The failing outputs of each failing pattern, by its number from 1. No outputs: it failed somewhere."""

_SIGNATURE = re.compile(r"#\s*atpg\s+(failures|patterns)\s+([^\s,;]+)", re.IGNORECASE)
# A spreadsheet's error, such as #REF!, is no comment: it stands where a failure was.
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]|N/A\b)|\*|//|sep=")
_FAILURE = re.compile(r'"?(?:pattern\s*)?([0-9]{1,12})"?(?:\s*:|[\s,;]|$)(.*)', re.IGNORECASE)
_HEADINGS = re.compile(r'"?(?:failing[ _])?(?:pattern|vector|test)s?\b\D*', re.IGNORECASE)
_WORD = re.compile(rf"{QUOTED}(?![^\s,;])|[^\s,;]+")
_NEEDS_QUOTES = re.compile(r'[\s",;#]')
_RESPONSE = re.compile(r"(?:[0-9]+\s*:)?([01Xx\s]+)(?:#.*)?")

_Rows = list[tuple[int, str]]


def read_responses(path: StrPath, netlist: Netlist, patterns: PatternsLike) -> Patterns | Failures:
    """Read what a chip answered to `patterns`, in a form that `diagnose` takes."""
    applied = as_patterns(netlist, patterns)
    if files.suffix(path) == ".stil":
        return _pattern_file(path, netlist)
    rows: _Rows = []
    is_list = False
    for line, text in files.read_lines(path):
        if signature := _SIGNATURE.match(text.strip()):
            if signature[1].lower() == "patterns":
                return _pattern_file(path, netlist)
            if signature[2] != str(VERSION):
                cause = (
                    f"failure format {excerpt(signature[2])} is newer than this release reads; upgrade atpg"
                )
                raise PatternError(cause, path, line)
            is_list = True
        elif (text := text.strip().rstrip(",; \t")) and not _COMMENT.match(text):
            rows.append((line, text))
    if rows and _HEADINGS.fullmatch(rows[0][1]):
        del rows[0]
    if not rows and not is_list:
        warn("the file lists no failure, so every pattern counts as passed", path)
    if is_list or not rows:
        return _failure_list(rows, netlist, len(applied), path)
    return _only_reading(rows, netlist, applied, path)


def _only_reading(rows: _Rows, netlist: Netlist, applied: Patterns, path: StrPath) -> Patterns | Failures:
    """Outputs may have names such as 10 and 11, so no single line tells the forms apart."""
    readers: list[Callable[[], Patterns | Failures]] = [
        lambda: _failure_list(rows, netlist, len(applied), path),
        lambda: _pattern_file(path, netlist),
        lambda: _bare_responses(rows, netlist, applied, path),
    ]
    readings, errors = [], []
    for reader in readers:
        try:
            readings.append(reader())
        except PatternError as error:
            errors.append(error)
    if len(readings) > 1:
        cause = f"this reads both as failures and as responses; start failures with # atpg failures {VERSION}"
        raise PatternError(cause, path, rows[0][0])
    if readings:
        return readings[0]
    if (first := _RESPONSE.fullmatch(rows[0][1])) is None:
        raise errors[0]
    bits = len("".join(first[1].split()))
    raise errors[2 if bits == len(netlist.output_columns) else 1 if bits >= applied.bits.width else 0]


def _pattern_file(path: StrPath, netlist: Netlist) -> Patterns:
    patterns = read_patterns(path, netlist)
    if patterns.response_bits is None:
        raise PatternError("these patterns have no responses; put the chip's outputs after each vector", path)
    return patterns


def _bare_responses(rows: _Rows, netlist: Netlist, applied: Patterns, path: StrPath) -> Patterns:
    width = len(netlist.output_columns)
    responses = []
    for line, text in rows:
        match = _RESPONSE.fullmatch(text)
        responses.append("".join(match[1].split()) if match else "")
        if len(responses[-1]) != width:
            raise PatternError(f"{excerpt(text)} is no response of {width} bits", path, line)
    if len(responses) != len(applied):
        raise PatternError(
            f"there are {len(responses)} responses for {len(applied)} patterns", path, rows[-1][0]
        )
    if responses == list(applied):
        raise PatternError("these are the patterns again; give the chip's outputs", path, rows[0][0])
    return patterns_of(netlist, applied.bits, Bits.of_texts(responses, width))


def _failure_list(rows: _Rows, netlist: Netlist, count: int, path: StrPath) -> Failures:
    outputs = set(netlist.output_columns)
    failures: dict[int, list[str]] = {}
    for line, text in rows:
        if (match := _FAILURE.fullmatch(text)) is None:
            cause = (
                f"cannot read {excerpt(text)}; write a pattern's number and its failing outputs, as in 3: y z"
            )
            raise PatternError(cause, path, line)
        if not 1 <= int(match[1]) <= count:
            raise PatternError(f"there is no pattern {match[1]}; they count from 1 to {count}", path, line)
        failing = failures.setdefault(int(match[1]), [])
        for word in _WORD.findall(match[2]):
            if word.startswith("#"):
                break
            if (name := unquote(word)) not in outputs:
                cause = f"{netlist.name} has no output {excerpt(name)}{suggestion(name, outputs)}"
                raise PatternError(cause, path, line)
            failing.append(name)
    return failures


def write_dictionary(entries: Iterable[tuple[Iterable[str], Failures]], path: StrPath) -> None:
    """Write a row for each group of faults, such as `a/0 y/0` and `3: y z; 7: y`."""
    with files.replacing(path) as stream:
        writer = csv.writer(stream, lineterminator="\n")
        writer.writerow(["group", "faults", "failures"])
        for group, (faults, failures) in enumerate(entries, 1):
            names = " ".join(faults)
            # A spreadsheet would take a name such as =a for a formula.
            shown = " " * names.startswith(("=", "+", "-", "@")) + names
            writer.writerow([group, shown, "; ".join(starmap(_failure_line, failures.items()))])


def _failure_line(number: int, outputs: Sequence[str]) -> str:
    names = (quote(name) if _NEEDS_QUOTES.search(name) else name for name in outputs)
    return f"{number}: {' '.join(names)}" if outputs else str(number)
