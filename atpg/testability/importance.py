"""Importance sampling around a test cube: the last resort for a fault that nothing else has seen.

Inputs lean towards the cube's values. Each round measures how much each value really helps, and leans only
that much. A hit then counts by its uniform probability over its weighted one. That is unbiased, but tests far
from the cube may never be drawn, so the estimate tends to be low and says nothing of the upper limit.
"""

import math

import numpy as np
from numpy.typing import NDArray

from atpg.arrays import Bools, Floats, Ints
from atpg.generation.job import Job
from atpg.simulation.bits import Bits

_MOST_ROUNDS = 14
_MOST_PATTERNS = 1 << 11
_FEWEST_PATTERNS = 1 << 8
# Of each so many rounds, one measures and the others adapt the weights.
_ROUNDS_PER_FINAL = 3
_ENOUGH_HITS = 32
_MOST_LOG_ODDS = 5.0
_DEVIATIONS = 2
# A step of work draws one input of one pattern, or simulates so many gates under it.
_GATES_PER_STEP = 32
_DRAW_VALUES = 1 << 16


def weighted_estimate(job: Job, fault: int, cube: list[int], columns: Ints, work: int) -> tuple[float, float]:
    """Return the fault's probability and a lower limit. `columns` are the inputs that matter, rising.

    Little `work` makes the rounds smaller, and then fewer. One round always runs.
    """
    affordable = work // (len(columns) + len(job.simulator.compiled.operations) // _GATES_PER_STEP)
    size = min(_MOST_PATTERNS, max(_FEWEST_PATTERNS, affordable // _MOST_ROUNDS // 64 * 64))
    rounds = min(_MOST_ROUNDS, affordable // size)
    final_rounds = max(1, rounds // _ROUNDS_PER_FINAL)
    background = job.random_patterns(size)

    def tests_under(log_odds: Floats) -> Bools:
        rows = _draws(job, size * len(columns)).reshape(size, -1) < _thresholds(log_odds)
        background.ones[:, columns] = Bits.of_rows(rows.view(np.uint8), len(columns)).ones
        words = job.simulator.detections(background, np.array([fault]))[0].astype("<u8")
        tests: Bools = rows[np.unpackbits(words.view(np.uint8), bitorder="little").astype(bool)]
        return tests

    literals = np.array(cube, np.int64)
    log_odds = np.zeros(len(columns))
    log_odds[np.searchsorted(columns, literals >> 1)] = (2 * (literals & 1) - 1) * math.log(len(cube) + 1)
    proven = log_odds
    for _ in range(rounds - final_rounds):
        if len(tests := tests_under(log_odds)) < _ENOUGH_HITS:
            log_odds = (log_odds + proven) / 2
            continue
        ones = tests.sum(axis=0, dtype=np.uint16) + 0.5
        zeros = len(tests) + 1 - ones
        gain = np.log(ones / zeros) - log_odds
        is_real = np.abs(gain) > _DEVIATIONS * np.sqrt(1 / ones + 1 / zeros)
        # A value that every test has may be necessary, however strongly the input leaned already.
        wanted = np.where(np.minimum(ones, zeros) < 1, np.sign(ones - zeros) * _MOST_LOG_ODDS, gain * is_real)
        proven, log_odds = log_odds, (log_odds + np.clip(wanted, -_MOST_LOG_ODDS, _MOST_LOG_ODDS)) / 2

    tests = np.concatenate([tests_under(proven) for _ in range(final_rounds)])
    chances = _thresholds(proven) / _DRAW_VALUES
    log_ratios = -np.where(tests, np.log(2 * chances), np.log(2 - 2 * chances)).sum(axis=1)
    scale = log_ratios.max(initial=-np.inf)
    ratios = np.zeros(final_rounds * size)
    ratios[: len(tests)] = np.exp(log_ratios - scale)
    mean, error = float(ratios.mean()), float(ratios.std()) / math.sqrt(len(ratios))
    in_cube = 0.5 ** len(cube)
    return max(math.exp(scale) * mean, in_cube), max(math.exp(scale) * (mean - _DEVIATIONS * error), in_cube)


def _draws(job: Job, count: int) -> NDArray[np.uint16]:
    """Return uniform numbers below `_DRAW_VALUES`, four from each raw word."""
    return np.asarray(np.random.PCG64(job.next_seed()).random_raw(count // 4), "<u8").view("<u2")


def _thresholds(log_odds: Floats) -> NDArray[np.uint16]:
    """An input is 1 if its draw is below its threshold. Both values always stay possible."""
    thresholds = np.clip(np.rint(_DRAW_VALUES / (1 + np.exp(-log_odds))), 1, _DRAW_VALUES - 1)
    return np.asarray(thresholds, np.uint16)
