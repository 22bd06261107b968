"""Checks the responses that came with patterns against those of the circuit."""

from dataclasses import dataclass

import numpy as np

from atpg.simulation.bits import Bits
from atpg.simulation.patterns import Patterns

MOST_MISMATCHES_LISTED = 1000


@dataclass(frozen=True, kw_only=True)
class Mismatch:
    """One expected value that the circuit does not give. Patterns count from 1, as in a pattern file.

    Pattern 0 is the chain test.
    """

    pattern: int
    output: str
    expected: str
    actual: str
    line: int | None


@dataclass(frozen=True, kw_only=True)
class ResponseCheck:
    wrong_responses: int
    wrong_values: int
    mismatches: tuple[Mismatch, ...]


def check_responses(patterns: Patterns, expected: Bits, actual: Bits) -> ResponseCheck:
    """An expected X matches anything. An expected 0 or 1 does not match an X: a tester could see either."""
    wrong = ((expected.ones ^ actual.ones) | actual.unknown_plane()) & ~expected.unknown_plane()
    wrong_bits = Bits(wrong, None, expected.count)
    wrong_rows = np.flatnonzero(
        Bits(np.bitwise_or.reduce(wrong, axis=1)[:, None], None, expected.count).rows()
    )
    mismatches = [
        Mismatch(pattern=0, output=output, expected=str(value), actual=str(1 - value), line=line)
        for output, value, line in patterns.shift_mismatches[:MOST_MISMATCHES_LISTED]
    ]
    for row in wrong_rows.tolist():
        said, real = expected.row(row), actual.row(row)
        mismatches += [
            Mismatch(
                pattern=row + 1,
                output=patterns.output_names[column],
                expected="01X"[said[column]],
                actual="01X"[real[column]],
                line=None if patterns.source_lines is None else int(patterns.source_lines[row]),
            )
            for column in np.flatnonzero(wrong_bits.row(row))[: MOST_MISMATCHES_LISTED - len(mismatches)]
        ]
        if len(mismatches) == MOST_MISMATCHES_LISTED:
            break
    return ResponseCheck(
        wrong_responses=len(wrong_rows) + bool(patterns.shift_mismatches),
        wrong_values=int(np.bitwise_count(wrong).sum()) + len(patterns.shift_mismatches),
        mismatches=tuple(mismatches),
    )
