"""Importance sampling around a test cube: the last resort for a fault that nothing else has seen.

Inputs lean towards the cube's values. Each round measures how much each value really helps, and leans only
that much. A hit then counts by its uniform probability over its weighted one. That is unbiased, but tests far
from the cube may never be drawn, so the estimate tends to be low and says nothing of the upper limit.
"""

import math

import numpy as np

from atpg.arrays import Bools, Floats, Ints
from atpg.generation.job import Job
from atpg.simulation.bits import Bits

_ROUNDS = 10
_PATTERNS = 1 << 11
_FINAL_ROUNDS = 4
_ENOUGH_HITS = 32
_MOST_LOG_ODDS = 5.0
_DEVIATIONS = 2


def weighted_estimate(job: Job, fault: int, cube: list[int], columns: Ints) -> tuple[float, float]:
    """Return the fault's probability and a lower limit. `columns` are the inputs that matter, rising."""
    background = job.random_patterns(_PATTERNS)

    def tests_under(log_odds: Floats) -> Bools:
        rows = job.random_fractions(_PATTERNS * len(columns)).reshape(_PATTERNS, -1) < _chances(log_odds)
        background.ones[:, columns] = Bits.of_rows(rows.view(np.uint8), len(columns)).ones
        words = job.simulator.detections(background, np.array([fault]))[0].astype("<u8")
        tests: Bools = rows[np.unpackbits(words.view(np.uint8), bitorder="little").astype(bool)]
        return tests

    literals = np.array(cube, np.int64)
    log_odds = np.zeros(len(columns))
    log_odds[np.searchsorted(columns, literals >> 1)] = (2 * (literals & 1) - 1) * math.log(len(cube) + 1)
    proven = log_odds
    for _ in range(_ROUNDS):
        if len(tests := tests_under(log_odds)) < _ENOUGH_HITS:
            log_odds = (log_odds + proven) / 2
            continue
        ones, zeros = tests.sum(axis=0) + 0.5, (~tests).sum(axis=0) + 0.5
        gain = np.log(ones / zeros) - log_odds
        is_real = np.abs(gain) > _DEVIATIONS * np.sqrt(1 / ones + 1 / zeros)
        # A value that every test has may be necessary, however strongly the input leaned already.
        wanted = np.where(np.minimum(ones, zeros) < 1, np.sign(ones - zeros) * _MOST_LOG_ODDS, gain * is_real)
        proven, log_odds = log_odds, (log_odds + np.clip(wanted, -_MOST_LOG_ODDS, _MOST_LOG_ODDS)) / 2

    tests = np.concatenate([tests_under(proven) for _ in range(_FINAL_ROUNDS)])
    log_ratios = -np.log(2 * np.where(tests, _chances(proven), _chances(-proven))).sum(axis=1)
    scale = log_ratios.max(initial=-np.inf)
    ratios = np.zeros(_FINAL_ROUNDS * _PATTERNS)
    ratios[: len(tests)] = np.exp(log_ratios - scale)
    mean, error = float(ratios.mean()), float(ratios.std()) / math.sqrt(len(ratios))
    in_cube = 0.5 ** len(cube)
    return max(math.exp(scale) * mean, in_cube), max(math.exp(scale) * (mean - _DEVIATIONS * error), in_cube)


def _chances(log_odds: Floats) -> Floats:
    chances: Floats = 1 / (1 + np.exp(-log_odds))
    return chances
