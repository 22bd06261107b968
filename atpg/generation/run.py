"""The state of one call of `generate`, as it goes through its steps."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from atpg.arrays import Bools, Bytes, Ints
from atpg.compaction.static import coverage_order
from atpg.generation.dynamic import DynamicCompaction, Targets
from atpg.generation.effort import Effort
from atpg.generation.engine import Engine
from atpg.generation.job import Job
from atpg.simulation.bits import Bits
from atpg.simulation.coverage import DETECTED, UNDETECTED


class Method(Protocol):
    """A way to settle a list of faults. After `run`, even one cut short, the others give the best so far."""

    def run(self) -> None: ...
    def tests(self) -> Bits: ...
    def statuses(self) -> Bytes: ...
    def reasons(self) -> dict[int, str]: ...


class Run:
    """The new patterns and the verdicts so far. Every step leaves them valid, also when it is cut short."""

    def __init__(self, job: Job, classes: Ints, given: Bits, make_engine: Callable[[Ints], Method]) -> None:
        self._job = job
        self._classes = classes
        self._make_engine = make_engine
        self.given = given
        self.tests = Bits.of_rows([], job.width)
        self.statuses: Bytes = np.full(len(classes), UNDETECTED, np.uint8)
        self.reasons: dict[int, str] = {}  # why a fault was aborted
        self.independent: Ints = np.empty(0, np.int64)

    def patterns(self) -> Bits:
        return Bits.joined([self.given, self.tests], self._job.width)

    def cover(self, is_targeted: Bools) -> None:
        """Settle those of these classes that have no verdict, and that the patterns so far miss."""
        places = np.flatnonzero(is_targeted & (self.statuses == UNDETECTED))
        is_detected = self._job.simulator.first_detections(self.patterns(), self._classes[places]) >= 0
        self.statuses[places[is_detected]] = DETECTED
        places = places[~is_detected]
        if not len(places):
            return
        engine = self._make_engine(self._classes[places])
        try:
            engine.run()
        finally:
            self._append(engine.tests())
            self.statuses[places] = engine.statuses()
            self.reasons |= engine.reasons()
            if isinstance(engine, Engine):
                self.independent = max(self.independent, engine.independent_faults, key=len)

    def repeat_detections(self, detect: int, effort: Effort) -> None:
        job, patterns = self._job, self.patterns()
        # The search needs whole patterns to start from, and setting an X loses no detection.
        witnesses = Bits(patterns.ones, None, patterns.count)
        targets = Targets(job, self._classes[self.statuses == DETECTED], witnesses)
        packing = DynamicCompaction(job, targets, effort, patterns, detect)
        try:
            packing.run()
        finally:
            self._append(Bits.of_rows(packing.rows, job.width))

    def sort(self) -> None:
        simulator = self._job.simulator
        missed = self._classes[simulator.first_detections(self.given, self._classes) < 0]
        self.tests = self.tests.select(coverage_order(simulator, self.tests, missed))

    def _append(self, tests: Bits) -> None:
        self.tests = Bits.joined([self.tests, tests], self._job.width)
