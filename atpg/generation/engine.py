"""The automatic method: settle every fault, pack the tests into few patterns, and search for fewer."""

import numpy as np

from atpg.arrays import Bytes, Ints
from atpg.compaction.lower_bound import independent_faults
from atpg.compaction.static import reverse_order_pass
from atpg.generation.dynamic import DynamicCompaction, Targets
from atpg.generation.effort import Effort
from atpg.generation.job import Job
from atpg.generation.refinement import Refinement
from atpg.generation.survey import Survey
from atpg.simulation.bits import Bits
from atpg.simulation.coverage import ABORTED, DETECTED

# The bound needs a good set to start from, and a set that meets it ends the search. So it comes early.
_SHARE_BEFORE_THE_BOUND = 0.15


class Engine:
    """After `run`, or when that is cut short, `tests` and `statuses` give the best so far."""

    def __init__(self, job: Job, faults: Ints, effort: Effort) -> None:
        self._job = job
        self._effort = effort
        self._survey = Survey(job, faults, effort.conflicts, effort.survey_work)
        self._unfinished_rows: list[Bytes] = []
        self._rows: list[Bytes] | None = None
        self._refinement: Refinement | None = None
        self.independent_faults: Ints = np.empty(0, np.int64)

    def statuses(self) -> Bytes:
        return self._survey.statuses

    def reasons(self) -> dict[int, str]:
        aborted = self._survey.faults[self._survey.statuses == ABORTED].tolist()
        return dict.fromkeys(aborted, "no answer from the search, nor from CaDiCaL within its limits")

    def tests(self) -> Bits:
        rows = self._refinement.best if self._refinement else self._rows
        if rows is not None:
            return Bits.of_rows(rows, self._job.width)
        packed = Bits.of_rows(self._unfinished_rows[::-1], self._job.width)
        tests = Bits.joined([self._survey.tests(), packed], self._job.width)
        return tests.select(reverse_order_pass(self._job.simulator, tests, self._testable()))

    def run(self) -> None:
        job, effort = self._job, self._effort
        self._survey.run()
        if not len(self._testable()):
            return
        survey = self._survey
        first_tests = survey.first_tests[survey.statuses == DETECTED]
        targets = Targets(job, self._testable(), survey.tests(), first_tests)
        packing = DynamicCompaction(job, targets, effort, Bits.of_rows([], job.width))
        self._unfinished_rows = packing.rows
        packing.run()
        self._rows = packing.rows
        if not effort.refinement_work:
            return
        self._refinement = refinement = Refinement(job, targets, effort, self._rows)
        for share in (_SHARE_BEFORE_THE_BOUND, 1.0) if effort.bound_work else (1.0,):
            refinement.run(share, max(1, len(self.independent_faults)))
            if effort.bound_work and len(refinement.best) > len(self.independent_faults):
                samples = Bits.joined([targets.tests, Bits.of_rows(refinement.samples, job.width)], job.width)
                faults = refinement.most_contested()
                found = independent_faults(job, faults, self.tests(), samples, effort.bound_work)
                self.independent_faults = max(self.independent_faults, found, key=len)

    def _testable(self) -> Ints:
        return self._survey.faults[np.flatnonzero(self._survey.statuses == DETECTED)]
