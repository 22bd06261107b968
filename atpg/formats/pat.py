"""Our own pattern files, and their relatives: bare vectors, and the .test files of Atalanta and HOPE.

    # atpg patterns 1
    # inputs: a b c
    # outputs: y
    1: 010 1

On reading, the comments, the `N:` and the response are optional, and name lines decide the column order.
"""

import re
from collections.abc import Iterable, Iterator

import numpy as np

from atpg.arrays import Ints
from atpg.errors import PatternError, StrPath, excerpt
from atpg.netlist.model import Netlist
from atpg.quoting import QUOTED, quote, unquote
from atpg.simulation.bits import Bits, batch_words, batches
from atpg.simulation.patterns import Patterns, describe_inputs, match_columns, spread_columns

VERSION = 1

_SIGNATURE = re.compile(r"#\s*atpg\s+patterns\s+(\S+)", re.IGNORECASE)
_NAME_LINE = re.compile(r"#\s*(input|output)s\s*:(.*)", re.IGNORECASE)
_ATALANTA_HEADING = re.compile(r"\*\s*primary\s+(input|output)s\s*:(.*)", re.IGNORECASE)
_SEQUENCE = re.compile(r"#\s*sequence\s*", re.IGNORECASE)
_NAME = re.compile(rf"{QUOTED}(?![^\s,])|[^\s,]+")
_NEEDS_QUOTES = re.compile(r'[\s",]')
_ROW_NUMBER = re.compile(r"[0-9]+\s*:")
_NOT_A_BIT = re.compile(r"[^01Xx\s]")
_SEPARATORS = str.maketrans(",;", "  ")


def pat_lines(patterns: Patterns) -> Iterator[str]:
    yield f"# atpg patterns {VERSION}\n"
    yield _name_line("inputs", patterns.input_names)
    responses = patterns.response_bits
    if responses is not None:
        yield _name_line("outputs", patterns.output_names)
    words = batch_words(len(patterns.input_names) + len(patterns.output_names))
    for offset, batch in batches(patterns.bits, words):
        rows = batch.texts()
        if responses is not None:
            answers = responses.words(offset // 64, offset // 64 + words).texts()
            rows = [f"{row} {answer}" for row, answer in zip(rows, answers, strict=True)]
        yield from (f"{number}: {row}\n" for number, row in enumerate(rows, offset + 1))


def _name_line(side: str, names: Iterable[str]) -> str:
    return (
        " ".join([f"# {side}:", *(quote(name) if _NEEDS_QUOTES.search(name) else name for name in names)])
        + "\n"
    )


def parse_pat(lines: Iterable[tuple[int, str]], netlist: Netlist, path: StrPath) -> Patterns:
    """Read numbered lines. Rows are packed as they come, so the text is never in memory as a whole."""
    reader = _Reader(netlist, path)
    for line, text in lines:
        if text := text.strip():
            reader.read(text, line)
    return reader.finish()


class _Side:
    """The input or the output columns of a file."""

    def __init__(self, side: str, wanted: tuple[str, ...]) -> None:
        self.side = side
        self.wanted = wanted
        self.names: list[str] | None = None
        self.names_line = 0
        self.places: Ints = np.arange(len(wanted))
        self.rows: list[str] = []
        self.packed: list[Bits] = []

    def pack(self) -> None:
        bits = Bits.of_texts(self.rows, len(self.places))
        self.packed.append(spread_columns(bits, self.places, len(self.wanted)))
        self.rows.clear()

    def bits(self) -> Bits:
        self.pack()
        return Bits.joined(self.packed, len(self.wanted))


class _Reader:
    def __init__(self, netlist: Netlist, path: StrPath) -> None:
        self.netlist = netlist
        self.path = path
        self.inputs = _Side("input", netlist.input_columns)
        self.outputs = _Side("output", netlist.output_columns)
        self.lines: list[int] = []
        self.batch_rows = 64 * batch_words(len(netlist.input_columns) + len(netlist.output_columns))
        self.is_signed = False
        self.has_responses = False
        self.wrapping: list[str] | None = None  # the names that bare lines under a heading add to

    def read(self, text: str, line: int) -> None:
        if text[0] in "#*" or text.startswith("//"):
            self.read_comment(text, line)
        elif self.wrapping is not None and not _ROW_NUMBER.match(text):
            self.wrapping += text.split()
        elif text.strip(",; \t"):
            self.read_row(text, line)

    def read_comment(self, text: str, line: int) -> None:
        self.wrapping = None
        if signature := _SIGNATURE.match(text):
            self.is_signed = True
            if signature[1].rstrip(",;") != str(VERSION):
                cause = (
                    f"pattern format {excerpt(signature[1])} is newer than this release reads; upgrade atpg"
                )
                raise PatternError(cause, self.path, line)
        elif _SEQUENCE.fullmatch(text):
            raise PatternError(
                "this file holds sequences of clock cycles, not scan patterns", self.path, line
            )
        elif heading := _NAME_LINE.match(text) or _ATALANTA_HEADING.match(text):
            side = self.inputs if heading[1].lower() == "input" else self.outputs
            names = [unquote(name) for name in _NAME.findall(heading[2])]
            if self.lines:  # as where two files were joined
                if names != (side.names or list(side.wanted)):
                    cause = f"these {side.side}s differ from those of the patterns above; split the file here"
                    raise PatternError(cause, self.path, line)
                return
            side.names = names if side.names in (None, names) else [*(side.names or ()), *names]
            side.names_line = line
            self.wrapping = side.names if text[0] == "*" else None

    def match_names(self) -> None:
        for side in (self.inputs, self.outputs):
            try:
                if side.names is not None:
                    side.places = match_columns(side.names, side.wanted, side.side)
            except PatternError as error:
                raise PatternError(error.cause, self.path, side.names_line) from None

    def read_row(self, text: str, line: int) -> None:
        if not self.lines:
            self.wrapping = None
            self.match_names()
        number = _ROW_NUMBER.match(text)
        row = text[number.end() if number else 0 :].partition("#")[0].translate(_SEPARATORS)
        if stray := _NOT_A_BIT.search(row):
            cause = f"{stray[0]!r} is no bit, in {excerpt(text)}; write 0, 1 or X, and start comments with #"
            raise PatternError(cause, self.path, line)
        vector, response = self.split(row.split(), line)
        self.has_responses |= bool(response)
        self.inputs.rows.append(vector)
        self.outputs.rows.append(response or "X" * len(self.outputs.places))
        self.lines.append(line)
        if len(self.inputs.rows) == self.batch_rows:
            self.inputs.pack()
            self.outputs.pack()

    def split(self, groups: list[str], line: int) -> tuple[str, str]:
        """The vector is the groups that add up to the input count; the response is what follows them."""
        inputs, outputs = len(self.inputs.places), len(self.outputs.places)
        bits, length = "".join(groups), 0
        for group in groups:
            if length >= inputs:
                break
            length += len(group)
        if length != inputs:
            found = len(groups[0]) if len(groups) == 2 else len(bits)
            raise PatternError(
                f"the pattern has {found} bits, but {describe_inputs(self.netlist)}", self.path, line
            )
        if len(bits) - inputs not in (0, outputs):
            cause = (
                f"after the {inputs} input bits come {len(bits) - inputs} more, but a response has {outputs}"
            )
            raise PatternError(cause, self.path, line)
        return bits[:inputs], bits[inputs:]

    def finish(self) -> Patterns:
        if not self.lines:
            if not self.is_signed:
                raise PatternError("the file holds no pattern; write one a line, such as 0101", self.path, 1)
            self.match_names()
        responses = self.outputs.bits() if self.has_responses else None
        lines = np.array(self.lines, np.int64)
        return Patterns(self.inputs.wanted, self.outputs.wanted, self.inputs.bits(), responses, lines)
