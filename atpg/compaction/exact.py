"""The smallest subset of patterns, as a set-cover problem for HiGHS."""

import threading
from concurrent.futures import Future
from typing import Any

import numpy as np

from atpg.arrays import Words
from atpg.simulation.bits import Bits

_FAULTS_PER_BATCH = 1024


def smallest_cover(detections: Words, patterns: int, time_limit: float) -> tuple[list[int] | None, bool]:
    """Return the best subset found, if any, and whether it is proved to be the smallest.

    Each row of `detections` is a fault that at least one pattern detects.
    """
    from scipy import optimize, sparse

    is_essential = np.bitwise_count(detections).sum(axis=1) == 1
    forced = np.bitwise_or.reduce(detections[is_essential], axis=0)
    kept: list[int] = np.flatnonzero(Bits(forced[:, None], None, patterns).rows()).tolist()
    open_faults = np.unique(detections[~(detections & forced).any(axis=1)], axis=0)
    if not len(open_faults):
        return kept, True

    batches = np.split(open_faults, range(_FAULTS_PER_BATCH, len(open_faults), _FAULTS_PER_BATCH))
    matrix = sparse.vstack([sparse.csr_array(Bits(batch.T, None, patterns).rows().T) for batch in batches])
    solved: Future[Any] = Future()

    def solve() -> None:
        try:
            solution = optimize.milp(
                np.ones(patterns),
                integrality=np.ones(patterns),
                bounds=optimize.Bounds(0, 1),
                constraints=optimize.LinearConstraint(matrix, lb=1),
                options={"time_limit": time_limit, "mip_rel_gap": 0},
            )
            solved.set_result(solution)
        except BaseException as error:
            solved.set_exception(error)

    # HiGHS does not look for signals. While it runs in a thread of its own, Ctrl-C reaches this one.
    threading.Thread(target=solve, daemon=True).start()
    solution = solved.result()
    if solution.x is None:
        return None, False
    return sorted(kept + np.flatnonzero(solution.x > 0.5).tolist()), solution.status == 0
