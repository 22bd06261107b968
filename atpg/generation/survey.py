"""Settles every fault: finds some test for it, or proves that it has none.

Random patterns take the easy faults. The rest are searched in batches, each fault alone; a batch's cubes
are merged, filled and simulated, which drops most of the faults still waiting. CaDiCaL takes the few that
the kernel gives up on. The outcome is a complete test set, though not a small one.
"""

from itertools import pairwise

import numpy as np

from atpg import _kernel
from atpg.arrays import Bytes, Ints, starts_of
from atpg.generation.cubes import filled, literals_of, merge_cubes
from atpg.generation.job import FOUND, GAVE_UP, IMPOSSIBLE, WORK_PER_CALL, Job
from atpg.generation.sat import Formula
from atpg.simulation.bits import Bits
from atpg.simulation.coverage import ABORTED, DETECTED, REDUNDANT, UNDETECTED

KERNEL_CONFLICTS = 3_000
SAT_CONFLICTS = 1_000_000

_RANDOM_PATTERNS = 1024
# Random patterns go on while so many of them cost less than searching the faults that they detect.
_WORTHWHILE_YIELD = 100
# Simulating this many patterns takes no longer than simulating a few, so cubes get several fills each.
_FILLS_PER_BATCH = 512
_SMALLEST_BATCH = 96
# A batch is this small a part of the faults that wait, since each batch drops many of them.
_PARTS = 40
_TASKS_PER_BATCH = 8


class Survey:
    """`statuses` and `tests` agree at all times, also when `run` is cut short."""

    def __init__(self, job: Job, faults: Ints, conflict_limit: int = SAT_CONFLICTS) -> None:
        self._job = job
        self._conflict_limit = conflict_limit
        self._tests: list[Bits] = []
        self.faults = faults
        self.statuses: Bytes = np.full(len(faults), UNDETECTED, np.uint8)

    def tests(self) -> Bits:
        return Bits.joined(self._tests, self._job.width)

    def run(self) -> None:
        while self.apply(self._job.random_patterns(_RANDOM_PATTERNS)) >= _WORTHWHILE_YIELD:
            self._job.check_time()
        waiting = self._job.shuffled(self._with_status(UNDETECTED))
        while len(waiting):
            self._search(waiting[: max(_SMALLEST_BATCH, len(waiting) // _PARTS)])
            waiting = waiting[self.statuses[waiting] == UNDETECTED]
        for place in self._with_status(ABORTED).tolist():
            if self.statuses[place] == ABORTED and self._conflict_limit > KERNEL_CONFLICTS:
                self._ask_cadical(place)

    def apply(self, patterns: Bits) -> int:
        """Drop the faults that these patterns detect, keep the patterns that do so, and count the faults."""
        live = self._with_status(UNDETECTED, ABORTED)
        first = self._job.simulator.first_detections(patterns, self.faults[live])
        self._tests.append(patterns.select(np.unique(first[first >= 0])))
        self.statuses[live[first >= 0]] = DETECTED
        self._job.progress("Searching faults", len(self.faults) - int(np.sum(first < 0)), len(self.faults))

        return int(np.sum(first >= 0))

    def _with_status(self, *statuses: int) -> Ints:
        return np.flatnonzero(np.isin(self.statuses, statuses))

    def _search(self, batch: Ints) -> None:
        job = self._job
        tasks = [(part, job.random_row()) for part in np.array_split(batch, _TASKS_PER_BATCH) if len(part)]
        cubes: list[list[int]] = []
        for (part, _), (outcomes, found) in job.pipeline(self._probe, tasks, len(tasks)):
            self.statuses[part[outcomes == IMPOSSIBLE]] = REDUNDANT
            self.statuses[part[outcomes == GAVE_UP]] = ABORTED
            cubes += found
        self._apply_cubes(cubes)
        assert UNDETECTED not in self.statuses[batch], "simulation does not confirm a test of the search"

    def _probe(
        self, builder: _kernel.PatternBuilder, task: tuple[Ints, Bytes]
    ) -> tuple[Bytes, list[list[int]]]:
        places, witness = task
        builder.start(witness)
        sites = self._job.sites[self.faults[places]]
        conflicts = min(KERNEL_CONFLICTS, self._conflict_limit)
        outcomes, cubes = np.zeros(0, np.uint8), []
        while len(outcomes) < len(sites):
            self._job.check_time()
            answers, sizes, literals = builder.probe(sites[len(outcomes) :], conflicts, WORK_PER_CALL)
            outcomes = np.concatenate([outcomes, answers])
            bounds = zip(answers.tolist(), pairwise(starts_of(sizes).tolist()), strict=True)
            cubes += [literals[start:stop].tolist() for answer, (start, stop) in bounds if answer == FOUND]
        return outcomes, cubes

    def _ask_cadical(self, place: int) -> None:
        with Formula(self._job.netlist) as formula:
            formula.add_fault(int(self.faults[place]))
            has_test = formula.solve(self._conflict_limit, self._job.should_stop)
            if has_test:
                self._apply_cubes([literals_of(formula.cube())])
                assert self.statuses[place] == DETECTED, "simulation does not confirm a test of CaDiCaL"
            elif has_test is not None:
                self.statuses[place] = REDUNDANT
        self._job.check_time()

    def _apply_cubes(self, cubes: list[list[int]]) -> None:
        rows = merge_cubes(cubes, self._job.width)
        merged = Bits.of_rows(
            np.tile(rows, (max(1, _FILLS_PER_BATCH // max(1, len(rows))), 1)), self._job.width
        )
        self.apply(filled(merged, self._job.random_patterns(merged.count)))
