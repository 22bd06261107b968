"""The automatic method: settle every fault, then make the set small."""

import numpy as np

from atpg.arrays import Bytes, Ints
from atpg.generation.job import Job
from atpg.generation.rebuilding import rebuild
from atpg.generation.survey import Survey
from atpg.simulation.bits import Bits
from atpg.simulation.coverage import DETECTED


class Engine:
    """After `run`, or when that is cut short, `tests` and `statuses` give the best so far."""

    def __init__(self, job: Job, faults: Ints) -> None:
        self._job = job
        self._survey = Survey(job, faults, 1_000_000)
        self._smallest: Bits | None = None

    def statuses(self) -> Bytes:
        return self._survey.statuses

    def tests(self) -> Bits:
        return self._smallest or self._survey.tests()

    def run(self) -> None:
        job, survey = self._job, self._survey
        survey.run()
        faults = survey.faults[survey.statuses == DETECTED]
        counts = job.simulator.detection_counts(job.random_patterns(1024), faults)
        self._smallest = rebuild(job, faults[np.argsort(counts, kind="stable")], survey.tests(), False)
