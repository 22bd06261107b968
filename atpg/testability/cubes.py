"""One test cube for each fault, as literals `2 * column + value`."""

from itertools import pairwise

import numpy as np

from atpg import _kernel
from atpg.arrays import Bytes, Ints, starts_of
from atpg.generation.cubes import literals_of
from atpg.generation.job import FOUND, GAVE_UP, WORK_PER_CALL, Job
from atpg.generation.sat import Formula
from atpg.generation.survey import KERNEL_CONFLICTS, SAT_CONFLICTS


def find_cubes(job: Job, faults: Ints) -> dict[int, list[int]]:
    """Return a cube for each fault whose search finds one. Each call starts from another random pattern."""
    cubes: dict[int, list[int]] = {}

    def search(builder: _kernel.PatternBuilder, witness: Bytes) -> None:
        builder.start(witness)
        done = 0
        while done < len(faults):
            outcomes, sizes, literals = builder.probe(
                job.sites[faults[done:]], KERNEL_CONFLICTS, WORK_PER_CALL
            )
            for outcome, (start, stop) in zip(outcomes, pairwise(starts_of(sizes).tolist()), strict=True):
                fault = int(faults[done])
                if outcome == GAVE_UP and (test := _test_by_sat(job, fault)) is not None:
                    builder.start(np.where(test > 1, witness, test))
                    is_held = builder.hold(job.sites[[fault]])[0]
                    cubes[fault] = literals_of(builder.cube() if is_held else test)
                    builder.start(witness)
                elif outcome == FOUND:
                    cubes[fault] = literals[start:stop].tolist()
                done += 1
            job.progress("Searching cubes", done, len(faults))

    job.with_builder(search, job.random_row())
    return cubes


def _test_by_sat(job: Job, fault: int) -> Bytes | None:
    with Formula(job.netlist) as formula:
        formula.add_fault(fault)
        return formula.cube() if formula.solve(SAT_CONFLICTS, job.should_stop) else None
