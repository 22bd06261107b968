"""`generate`: checks the options, runs an engine, and finishes its patterns as the options ask."""

import dataclasses
import time
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np

from atpg.arrays import Ints
from atpg.compaction.api import ORDERS
from atpg.errors import OptionError, check_choice, check_integer, check_seconds
from atpg.faults.collapsing import COLLAPSE_METHODS, list_faults
from atpg.faults.lists import FaultList, as_fault_list
from atpg.generation.effort import EFFORTS
from atpg.generation.engine import Engine
from atpg.generation.filling import FILLS, refilled
from atpg.generation.job import Job, OutOfTime
from atpg.generation.run import Method, Run
from atpg.generation.verdicts import final_result
from atpg.netlist.model import Netlist, check_netlist
from atpg.progress import ProgressCallback
from atpg.simulation.bits import whole
from atpg.simulation.patterns import PatternsLike, as_patterns, is_sequential
from atpg.simulation.responses import check_responses
from atpg.simulation.result import Result

ALGORITHMS = ("auto", "d", "podem", "path", "difference")

_MOST_DETECTIONS = 1_000_000


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during `generate`. `result` has the patterns made so far, with their true coverage."""

    def __init__(self, result: Result) -> None:
        super().__init__(result)
        self.result = result


def generate(
    netlist: Netlist,
    *,
    effort: str = "default",
    algorithm: str = "auto",
    collapse: str = "equivalence",
    faults: Iterable[str] | None = None,
    detect: int = 1,
    fill: str = "random",
    order: str = "coverage",
    top_up: PatternsLike | None = None,
    max_patterns: int | None = None,
    time_limit: float | None = None,
    backtrack_limit: int | None = None,
    node_limit: int | None = None,
    seed: int = 0,
    threads: int | None = None,
    progress: ProgressCallback | None = None,
) -> Result:
    """Return a small test set that detects every testable fault, with the other faults proved redundant.

    - `effort`: `fast`, `default` or `max`, which also looks for a lower bound.
    - `algorithm`: `auto`, or one of the classical methods `d`, `podem`, `path` and `difference`. Those
      give up at `backtrack_limit` backtracks or `node_limit` BDD nodes, and `effort` does not apply to them.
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
    check_choice("algorithm", algorithm, ALGORITHMS)
    if algorithm == "auto" and (backtrack_limit, node_limit) != (None, None):
        raise OptionError("limits on backtracks and BDD nodes are for the classical algorithms; choose one")
    check_choice("collapse", collapse, COLLAPSE_METHODS)
    check_choice("fill", fill, FILLS)
    check_choice("order", order, ORDERS)
    check_integer("detect", detect, 1)
    if detect > _MOST_DETECTIONS:
        raise OptionError(f"detect must be at most {_MOST_DETECTIONS:,}, not {detect}")
    if time_limit is not None:
        check_seconds("time_limit", time_limit)
    if is_sequential(netlist):
        from atpg.scan.sequences import generate_sequences

        if (algorithm, detect, fill, max_patterns) != ("auto", 1, "random", None) or top_up is not None:
            raise OptionError(
                "sequences take none of --algorithm, --detect, --fill, --top-up and --max-patterns; "
                "--no-unroll makes scan patterns instead"
            )
        return _unless_interrupted(
            generate_sequences(
                netlist,
                effort=effort,
                faults=faults,
                time_limit=time_limit,
                seed=seed,
                threads=threads,
                progress=progress,
            )
        )
    given = as_patterns(netlist, [] if top_up is None else top_up)
    if max_patterns is not None:
        check_integer("max_patterns", max_patterns, 1)
        if max_patterns < len(given):
            raise OptionError(
                f"the {len(given)} patterns to top up already exceed the limit of {max_patterns}"
            )
    fault_list = as_fault_list(netlist, faults)
    classes = fault_list.classes[0]

    with Job(netlist, seed=seed, threads=threads, time_limit=time_limit, progress=progress) as job:
        make_engine: Callable[[Ints], Method] = partial(Engine, job, effort=EFFORTS[effort])
        if algorithm != "auto":
            from atpg.generation.classical import ClassicalEngine

            make_engine = partial(
                ClassicalEngine,
                job,
                algorithm=algorithm,
                backtrack_limit=backtrack_limit,
                node_limit=node_limit,
            )
        run = Run(job, classes, whole(given.bits), make_engine)
        stopped = None
        try:
            try:
                run.cover(np.isin(classes, list_faults(netlist, collapse=collapse).classes[0]))
                run.cover(np.ones(len(classes), bool))
                if detect > 1:
                    run.repeat_detections(int(detect), EFFORTS[effort])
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

        options: dict[str, Any] = {"effort": effort, "seed": int(seed), "algorithm": algorithm}
        options |= {
            "collapse": collapse,
            "detect": int(detect),
            "fill": fill,
            "order": order,
            "top_up": len(given),
        }
        options |= {"max_patterns": max_patterns and int(max_patterns), "time_limit": _finite(time_limit)}
        result = final_result(job, "generate", options, fault_list, run.patterns(), run.statuses, started)
        check = None
        if given.response_bits is not None:
            check = check_responses(given, given.response_bits, job.simulator.responses(given.bits))

    # The bound speaks of sets that detect what this one does.
    independent = run.independent[result.first_detections[np.searchsorted(classes, run.independent)] >= 0]
    names = (
        tuple(FaultList(netlist, np.sort(independent))) if effort == "max" and algorithm == "auto" else None
    )
    aborted = result.faults("aborted")
    reasons = {
        name: run.reasons[fault] for name, fault in zip(aborted, aborted.numbers.tolist(), strict=True)
    }
    return _unless_interrupted(
        dataclasses.replace(
            result, stopped=stopped, independent_faults=names, abort_reasons=reasons, response_check=check
        )
    )


def _unless_interrupted(result: Result) -> Result:
    if result.stopped == "interrupt":
        raise Interrupted(result)
    return result


def _finite(seconds: float | None) -> float | None:
    return float(seconds) if seconds is not None and np.isfinite(seconds) else None
