"""Pattern sets."""

import dataclasses
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, overload

import numpy as np
from numpy.typing import DTypeLike, NDArray

from atpg.arrays import Bytes, Ints
from atpg.errors import PatternError, StrPath, excerpt, suggestion
from atpg.netlist.model import Netlist, check_netlist
from atpg.simulation.bits import Bits, BitSource, X, batch_words, batches, whole


@dataclass(frozen=True, eq=False, repr=False)
class Patterns(Sequence[str]):
    """Input vectors, with their expected responses where those are known.

    As a sequence it holds the vectors as text, such as `"01X"`. As an array it holds 0, 1, and 2 for X.
    """

    input_names: tuple[str, ...]
    output_names: tuple[str, ...]
    bits: BitSource
    response_bits: Bits | None = None
    source_lines: Ints | None = None  # for patterns from a file, the line of each

    def __len__(self) -> int:
        return self.bits.count

    @overload
    def __getitem__(self, index: int) -> str: ...
    @overload
    def __getitem__(self, index: slice) -> "Patterns": ...
    def __getitem__(self, index: int | slice) -> "str | Patterns":
        if isinstance(index, slice):
            return self.select(np.arange(len(self))[index])
        word, row = divmod(range(len(self))[index], 64)
        return "".join("01X"[bit] for bit in self.bits.words(word, word + 1).row(row).tolist())

    def __iter__(self) -> Iterator[str]:
        for _, batch in batches(self.bits, batch_words(self.bits.width)):
            yield from batch.texts()

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        return np.asarray(self.inputs, dtype)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Patterns)
            and (self.input_names, self.output_names) == (other.input_names, other.output_names)
            and np.array_equal(self.inputs, other.inputs)
            and self.responses == other.responses
        )

    def __repr__(self) -> str:
        return f"<Patterns: {len(self)} of {self.bits.width} bits>"

    @property
    def inputs(self) -> Bytes:
        """The vectors, as uint8[patterns, input columns]."""
        return whole(self.bits).rows()

    @property
    def outputs(self) -> Bytes | None:
        """The responses, as uint8[patterns, output columns], or None if there are none."""
        return None if self.response_bits is None else self.response_bits.rows()

    @property
    def responses(self) -> list[str] | None:
        """The responses as text, or None if there are none."""
        return None if self.response_bits is None else self.response_bits.texts()

    def write(self, path: StrPath) -> None:
        """Write a pattern file, gzipped if the name ends in `.gz`."""
        from atpg.formats.pattern_files import write_patterns

        write_patterns(self, path)

    def select(self, indices: Ints) -> "Patterns":
        """Return the patterns at these indices, in this order."""
        return dataclasses.replace(
            self,
            bits=whole(self.bits).select(indices),
            response_bits=self.response_bits and self.response_bits.select(indices),
            source_lines=None if self.source_lines is None else self.source_lines[indices],
        )


PatternsLike = Patterns | NDArray[Any] | Iterable[str] | Iterable[Sequence[int]]


def patterns_of(netlist: Netlist, bits: BitSource, responses: Bits | None = None) -> Patterns:
    return Patterns(netlist.input_columns, netlist.output_columns, bits, responses)


def as_patterns(netlist: Netlist, patterns: PatternsLike) -> Patterns:
    """Return the caller's patterns with their columns in the netlist's order, or say why they do not fit."""
    check_netlist(netlist)
    width = len(netlist.input_columns)
    if isinstance(patterns, Patterns):
        return _aligned(netlist, patterns)
    if isinstance(patterns, str) or not isinstance(patterns, Iterable):
        raise PatternError("give patterns as a list such as ['010', '110']; atpg.read_patterns reads a file")
    rows: Any = patterns if isinstance(patterns, np.ndarray) else list(patterns)
    for number, row in enumerate(rows[:1] if getattr(rows, "ndim", 0) > 1 else rows, 1):
        if not hasattr(row, "__len__"):
            raise PatternError("give one row of bits for each pattern, as in [[0, 1, 0]]")
        if len(row) != width:
            raise PatternError(f"pattern {number} has {len(row)} bits, but {describe_inputs(netlist)}")
        if isinstance(row, str) and row.strip("01Xx"):
            raise PatternError(f"pattern {number} is {excerpt(row)}; a bit is 0, 1 or X")
    if all(isinstance(row, str) for row in rows):
        return patterns_of(netlist, Bits.of_texts(rows, width))
    return patterns_of(netlist, _of_numbers(rows, width))


def describe_inputs(netlist: Netlist) -> str:
    described = f"{netlist.name} has {len(netlist.inputs)} inputs"
    if netlist.flip_flops:
        described += f" and {len(netlist.flip_flops)} flip-flops, so it takes {len(netlist.input_columns)}"
    return described


def match_columns(given: Sequence[str], wanted: Sequence[str], side: str) -> Ints:
    """Return the place among `wanted` of each given name. Repeated names match in order.

    Every input must be given; outputs may be left out.
    """
    places: dict[str, deque[int]] = defaultdict(deque)
    for place, name in enumerate(wanted):
        places[name].append(place)
    matched = []
    for name in given:
        if name not in places:
            raise PatternError(f"the netlist has no {side} {excerpt(name)}{suggestion(name, wanted)}")
        if not places[name]:
            raise PatternError(f"{side} {excerpt(name)} is named more often than the netlist has it")
        matched.append(places[name].popleft())
    if side == "input" and len(matched) < len(wanted):
        missing = next(name for name in wanted if places[name])
        raise PatternError(f"the patterns have no column for input {excerpt(missing)}")
    return np.array(matched, np.int64)


def spread_columns(bits: Bits, places: Ints, width: int) -> Bits:
    """Move each column to its place among `width`; the other places are X."""
    if np.array_equal(places, np.arange(width)):
        return bits
    unknown = np.repeat(Bits.of_rows(np.ones((bits.count, 1), np.uint8), 1).ones, width, axis=1)
    ones = np.zeros_like(unknown)
    ones[:, places], unknown[:, places] = bits.ones, bits.unknown_plane()
    return Bits.of_planes(ones, unknown, bits.count)


def _aligned(netlist: Netlist, patterns: Patterns) -> Patterns:
    inputs, outputs = netlist.input_columns, netlist.output_columns
    bits, responses = patterns.bits, patterns.response_bits
    if patterns.input_names != inputs:
        bits = spread_columns(whole(bits), match_columns(patterns.input_names, inputs, "input"), len(inputs))
    if responses is not None and patterns.output_names != outputs:
        responses = spread_columns(
            responses, match_columns(patterns.output_names, outputs, "output"), len(outputs)
        )
    return Patterns(inputs, outputs, bits, responses, patterns.source_lines)


def _of_numbers(rows: Any, width: int) -> Bits:
    try:
        matrix = np.asarray(rows)
        if matrix.ndim != 2 or matrix.dtype.kind not in "biuf":
            raise ValueError
        with np.errstate(invalid="ignore"):
            narrow = matrix.astype(np.uint8, copy=False)
        if matrix.dtype.kind != "b" and narrow is not matrix and not np.array_equal(narrow, matrix):
            raise ValueError
        return Bits.of_rows(narrow, width)
    except ValueError:
        raise PatternError(f"patterns must be rows of the numbers 0, 1, and {X} for X") from None
