"""`generate`: checks the options, runs an engine, and finishes its patterns as the options ask."""

import dataclasses
import time
from collections.abc import Iterable
from typing import Any

import numpy as np

from atpg.arrays import Bools, Bytes, Ints
from atpg.compaction.api import ORDERS
from atpg.compaction.static import coverage_order
from atpg.errors import OptionError, check_choice, check_integer, check_seconds
from atpg.faults.collapsing import COLLAPSE_METHODS, list_faults
from atpg.faults.lists import FaultList, as_fault_list
from atpg.generation.dynamic import DynamicCompaction, Targets
from atpg.generation.effort import EFFORTS, Effort
from atpg.generation.engine import Engine
from atpg.generation.filling import FILLS, refilled
from atpg.generation.job import Job, OutOfTime
from atpg.generation.verdicts import final_result
from atpg.netlist.model import Netlist, check_netlist
from atpg.progress import ProgressCallback
from atpg.simulation.bits import Bits, whole
from atpg.simulation.coverage import DETECTED, UNDETECTED
from atpg.simulation.patterns import PatternsLike, as_patterns
from atpg.simulation.responses import check_responses
from atpg.simulation.result import Result


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during `generate`. `result` has the patterns made so far, with their true coverage."""

    def __init__(self, result: Result) -> None:
        super().__init__(result)
        self.result = result


def generate(
    netlist: Netlist,
    *,
    effort: str = "default",
    collapse: str = "equivalence",
    faults: Iterable[str] | None = None,
    detect: int = 1,
    fill: str = "random",
    order: str = "coverage",
    top_up: PatternsLike | None = None,
    max_patterns: int | None = None,
    time_limit: float | None = None,
    seed: int = 0,
    threads: int | None = None,
    progress: ProgressCallback | None = None,
) -> Result:
    """Return a small test set that detects every testable fault, with the other faults proved redundant.

    - `effort`: `fast`, `default` or `max`, which also looks for a lower bound.
    - `collapse`: which faults are targeted first. The set is complete, and counted alike, with each.
    - `faults`: the names of the only faults to consider.
    - `detect`: how many different patterns each fault gets, as far as they exist.
    - `fill`: what goes into the inputs that no fault needs: `random`, `0`, `1`, `x` or `adjacent`.
    - `order`: `coverage` sorts the new patterns so that coverage rises fastest; `keep` does not.
    - `top_up`: patterns that come first, unchanged; only what they miss is targeted.
    - `max_patterns`: keep the best so many, those of `top_up` included.
    - `time_limit`: seconds after which the best set so far is returned.
    """
    started = time.perf_counter()
    check_netlist(netlist)
    fill = str(fill).lower()
    check_choice("effort", effort, EFFORTS)
    check_choice("collapse", collapse, COLLAPSE_METHODS)
    check_choice("fill", fill, FILLS)
    check_choice("order", order, ORDERS)
    check_integer("detect", detect, 1)
    given = as_patterns(netlist, [] if top_up is None else top_up)
    if time_limit is not None:
        check_seconds("time_limit", time_limit)
    if max_patterns is not None:
        check_integer("max_patterns", max_patterns, 1)
        if max_patterns < len(given):
            raise OptionError(
                f"the {len(given)} patterns to top up already exceed the limit of {max_patterns}"
            )
    fault_list = as_fault_list(netlist, faults)
    classes = fault_list.classes[0]

    with Job(netlist, seed=seed, threads=threads, time_limit=time_limit, progress=progress) as job:
        run = _Run(job, classes, whole(given.bits), EFFORTS[effort])
        stopped = None
        try:
            try:
                run.cover(np.isin(classes, list_faults(netlist, collapse=collapse).classes[0]))
                run.cover(np.ones(len(classes), bool))
                if detect > 1:
                    run.repeat_detections(int(detect))
            except OutOfTime:
                stopped = "time limit"
            if fill != "random":
                run.tests = refilled(job, run.given, run.tests, classes, fill, int(detect))
            if order == "coverage" or max_patterns is not None:
                run.sort()
        except KeyboardInterrupt:
            stopped = "interrupt"
            job.stop()
        if max_patterns is not None and len(given) + run.tests.count > max_patterns:
            run.tests = run.tests.select(np.arange(max_patterns - len(given)))
            stopped = stopped or "pattern limit"

        options: dict[str, Any] = {"effort": effort, "seed": int(seed), "collapse": collapse}
        options |= {"detect": int(detect), "fill": fill, "order": order, "top_up": len(given)}
        options |= {"max_patterns": max_patterns and int(max_patterns), "time_limit": _finite(time_limit)}
        result = final_result(job, "generate", options, fault_list, run.patterns(), run.statuses, started)
        check = None
        if given.response_bits is not None:
            check = check_responses(given, given.response_bits, job.simulator.responses(given.bits))

    # The bound speaks of sets that detect what this one does.
    independent = run.independent[result.first_detections[np.searchsorted(classes, run.independent)] >= 0]
    names = tuple(FaultList(netlist, np.sort(independent))) if EFFORTS[effort].bound_work else None
    result = dataclasses.replace(result, stopped=stopped, independent_faults=names, response_check=check)
    if stopped == "interrupt":
        raise Interrupted(result)
    return result


def _finite(seconds: float | None) -> float | None:
    return float(seconds) if seconds is not None and np.isfinite(seconds) else None


class _Run:
    """The new patterns and the verdicts so far. Every step leaves them valid, also when it is cut short."""

    def __init__(self, job: Job, classes: Ints, given: Bits, effort: Effort) -> None:
        self._job = job
        self._classes = classes
        self._effort = effort
        self.given = given
        self.tests = Bits.of_rows([], job.width)
        self.statuses: Bytes = np.full(len(classes), UNDETECTED, np.uint8)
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
        engine = Engine(self._job, self._classes[places], self._effort)
        try:
            engine.run()
        finally:
            self._append(engine.tests())
            self.statuses[places] = engine.statuses()
            self.independent = max(self.independent, engine.independent_faults, key=len)

    def repeat_detections(self, detect: int) -> None:
        job, patterns = self._job, self.patterns()
        # The search needs whole patterns to start from, and setting an X loses no detection.
        witnesses = Bits(patterns.ones, None, patterns.count)
        targets = Targets(job, self._classes[self.statuses == DETECTED], witnesses)
        packing = DynamicCompaction(job, targets, self._effort, patterns, detect)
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
