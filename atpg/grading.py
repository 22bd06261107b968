"""Fault coverage of given patterns."""

import time
from collections.abc import Iterable
from typing import Any

import numpy as np

from atpg.arrays import Bytes, Ints
from atpg.errors import OptionError, check_integer
from atpg.faults.lists import as_fault_list
from atpg.netlist.model import Netlist
from atpg.progress import ProgressCallback, no_progress
from atpg.simulation.bits import RandomBits
from atpg.simulation.coverage import UNDETECTED
from atpg.simulation.patterns import PatternsLike, as_patterns, patterns_of
from atpg.simulation.responses import check_responses
from atpg.simulation.result import Result
from atpg.simulation.simulator import Simulator


def grade(
    netlist: Netlist,
    patterns: PatternsLike | None = None,
    *,
    random: int | None = None,
    faults: Iterable[str] | None = None,
    prove: bool = False,
    seed: int = 0,
    threads: int | None = None,
    progress: ProgressCallback | None = None,
) -> Result:
    """Simulate `patterns`, or so many `random` ones, against the faults, and check any expected responses.

    With `prove`, each fault that is left is searched: it turns out redundant, or stays undetected
    because it has a test that the patterns lack.
    """
    started = time.perf_counter()
    check_integer("seed", seed, 0)
    simulator = Simulator(netlist, threads)
    options: dict[str, Any] = {"prove": bool(prove), "seed": int(seed)}
    if (patterns is None) == (random is None):
        raise OptionError("give either patterns or a number of random ones")
    if random is not None:
        check_integer("random", random, 1)
        options["random"] = int(random)
        applied = patterns_of(netlist, RandomBits(int(random), len(netlist.input_columns), int(seed)))
    else:
        assert patterns is not None
        applied = as_patterns(netlist, patterns)

    fault_list = as_fault_list(netlist, faults)
    classes = fault_list.classes[0]
    first = simulator.first_detections(applied.bits, classes, progress or no_progress)
    left = np.full(len(classes), UNDETECTED, np.uint8)
    if prove:
        left[first < 0] = _proved(netlist, classes[first < 0], seed, threads, progress)
    check = None
    if applied.response_bits is not None:
        check = check_responses(applied, applied.response_bits, simulator.responses(applied.bits))
    return Result(
        command="grade",
        options=options,
        patterns=applied,
        fault_list=fault_list,
        first_detections=first,
        unless_detected=left,
        response_check=check,
        seconds=time.perf_counter() - started,
    )


def _proved(
    netlist: Netlist, faults: Ints, seed: int, threads: int | None, progress: ProgressCallback | None
) -> Bytes:
    from atpg.generation.job import Job
    from atpg.generation.survey import Survey
    from atpg.generation.verdicts import unless_detected

    with Job(netlist, seed=seed, threads=threads, progress=progress) as job:
        survey = Survey(job, faults)
        survey.run()
        return unless_detected(survey.statuses)
