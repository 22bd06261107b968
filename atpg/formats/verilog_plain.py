"""The statements that make up nearly all of a large netlist, read without a syntax tree.

A *plain* statement declares wires of one bit, or is one instance whose terminals are names, bits of buses or
constants of one bit. A syntax tree of a million of them takes gigabytes, and walking it takes minutes. So
each run of them gives way to one instance of a type of its own, and slang parses what is left: it still
decides which module a run lies in, and whether a macro hides it. Lines keep their numbers.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

from atpg.formats.verilog_names import KEYWORDS

_GATES = frozenset(["and", "nand", "or", "nor", "xor", "xnor", "buf", "not"])

_SHORTEST_RUN = 8

_NAME = r"(?:[A-Za-z_][\w$]*+|\\[!-~]++(?=\s))"
_TERMINAL = rf"(?:{_NAME}(?:\s*+\[\d{{1,9}}\])?+|1'[bh][01])"
_COMMENT = r"//[^\n]*+|/\*.*?\*/"
_STRING = r'"(?:[^"\\\n]++|\\.)*+"'
_GAP = rf"(?>\s++|{_COMMENT})*+"
_ATTRIBUTES = rf"(?:\(\*(?:[\w\s=,\']++|{_STRING})++\*\){_GAP})*+"
_NAMED = rf"\.{_NAME}\s*+\(\s*+{_TERMINAL}?+\s*+\)\s*+"
_FLAGS = re.ASCII | re.DOTALL | re.VERBOSE

_STATEMENT = re.compile(
    rf"""{_GAP}{_ATTRIBUTES}(?:wire\s++{_NAME}\s*+(?:,\s*+{_NAME}\s*+)*+
    |(?P<type>{_NAME})\s*+(?P<name>{_NAME})?+{_GAP}\(\s*+
        (?:(?P<named>{_NAMED}(?:,\s*+{_NAMED})*+)|(?P<ordered>{_TERMINAL}\s*+(?:,\s*+{_TERMINAL}\s*+)*+))?+
    \)\s*+);""",
    _FLAGS,
)
# A run starts on a new line, after a statement. All that could hide a semicolon is stepped over.
_START = re.compile(
    r'//[^\n]*+|/\*.*?(?:\*/|\Z)|"(?:[^"\\\n]++|\\.)*+"?|\\\S*+|(?P<start>;[ \t]*+(?=\n))', _FLAGS
)
_CONNECTIONS = re.compile(rf"\.({_NAME})\s*+\(\s*+({_TERMINAL}?+)", _FLAGS)
_TERMINALS = re.compile(_TERMINAL, _FLAGS)
_BIT = re.compile(rf"({_NAME})\s*\[(\d+)\]", _FLAGS)


class Run(NamedTuple):
    start: int
    end: int
    line: int
    types: frozenset[str]


class Statement(NamedTuple):
    """An instance. Ports and terminals are spelled as in the file, and an open terminal is empty."""

    type: str
    name: str | None
    ports: tuple[str, ...] | None  # None where the terminals go by position
    terminals: tuple[str, ...] | list[str]
    line: int


def without_runs(text: str) -> tuple[str, dict[str, Run]]:
    """Return the text that is left, and the run that each of the new types in it stands for."""
    parts: list[str] = []
    runs: dict[str, Run] = {}
    copied = position = 0
    line = 1
    while found := _START.search(text, position):
        position = start = found.end()
        if found["start"] is None:
            continue
        types: set[str] = set()
        count = 0
        while (statement := _STATEMENT.match(text, position)) and _is_plain(statement):
            types.add(statement["type"] or "")
            position, count = statement.end(), count + 1
        if count >= _SHORTEST_RUN:
            line += text.count("\n", copied, start)
            lines = text.count("\n", start, position)
            parts += (text[copied:start], "\n" * lines)
            if types := types - {""}:
                stand_in = f"(gates-{len(runs)})"
                parts.append(f"\\{stand_in} _ ();")
                runs[stand_in] = Run(start, position, line, frozenset(map(unescaped, types)))
            copied, line = position, line + lines
    return "".join([*parts, text[copied:]]), runs


def statements(text: str, run: Run) -> Iterator[Statement]:
    line, counted = run.line, run.start
    for statement in _STATEMENT.finditer(text, run.start, run.end):
        type_name, name, named, ordered = statement.groups()
        if type_name is not None:
            start = statement.start("type")
            line, counted = line + text.count("\n", counted, start), start
            if named:
                ports, terminals = zip(*_CONNECTIONS.findall(named), strict=True)
                yield Statement(type_name, name, ports, terminals, line)
            else:
                yield Statement(type_name, name, None, _TERMINALS.findall(ordered or ""), line)


def name_and_index(terminal: str) -> tuple[str, int | None]:
    """Return the wire that a terminal names, and the bit of it if it selects one."""
    bit = _BIT.fullmatch(terminal) if terminal[-1] == "]" else None
    return (unescaped(bit[1]), int(bit[2])) if bit else (unescaped(terminal), None)


def unescaped(name: str) -> str:
    return name.removeprefix("\\")


def _is_plain(statement: re.Match[str]) -> bool:
    type_name = statement["type"]
    if type_name in _GATES:
        return statement["ordered"] is not None
    return type_name is None or (statement["name"] is not None and type_name not in KEYWORDS)
