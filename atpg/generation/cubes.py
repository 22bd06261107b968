"""Test cubes: patterns with X at the inputs that do not matter."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from atpg.arrays import Bools, Bytes
from atpg.simulation.bits import Bits, X


def literals_of(cube: Bytes) -> list[int]:
    """Return `2 * column + value` for each input that matters."""
    columns = np.flatnonzero(cube != X)
    literals: list[int] = (2 * columns + cube[columns]).tolist()
    return literals


def merge_cubes(cubes: Iterable[Sequence[int]], width: int) -> Bytes:
    """Put each cube, given as literals, into the first row that it does not contradict."""
    rows_with: dict[int, int] = defaultdict(int)  # for each literal, a bit for each row that has it
    rows: list[list[int]] = []
    for cube in cubes:
        contradicting = 0
        for literal in cube:
            contradicting |= rows_with[literal ^ 1]
        first_free = ~contradicting & (contradicting + 1)
        for literal in cube:
            rows_with[literal] |= first_free
        if first_free >> len(rows):
            rows.append([])
        rows[first_free.bit_length() - 1] += cube
    merged = np.full((len(rows), width), X, np.uint8)
    for row, listed in zip(merged, rows, strict=True):
        literals = np.array(listed, np.int64)
        row[literals >> 1] = literals & 1
    return merged


def overlaps(cubes: Bytes, cube: Bytes) -> Bools:
    """Return which of the cubes could be filled to the same pattern as this one."""
    contradicts: Bools = ((cubes ^ cube) == 1).any(axis=1)
    return ~contradicts


def different_rows(rows: Bytes) -> Bytes:
    """Return rows of which no two could be filled to the same pattern, the fullest first."""
    is_whole = (rows != X).all(axis=1)
    different = rows[list({rows[index].tobytes(): index for index in np.flatnonzero(is_whole)}.values())]
    for cube in rows[~is_whole]:
        if not overlaps(different, cube).any():
            different = np.vstack([different, cube])
    return different


def filled(cubes: Bits, values: Bits) -> Bits:
    """Replace each X by the bit at the same place in `values`."""
    return Bits(cubes.ones | (cubes.unknown_plane() & values.ones), None, cubes.count)
