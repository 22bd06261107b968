"""Fault coverage of given patterns."""

import time
from collections.abc import Iterable
from typing import Any

import numpy as np

from atpg.arrays import Bytes, Ints
from atpg.errors import OptionError, check_integer
from atpg.faults.equivalence import representatives
from atpg.faults.lines import constrained_lines, moved, original_lines
from atpg.faults.lists import as_fault_list
from atpg.netlist.constraining import functional
from atpg.netlist.model import Netlist, check_netlist
from atpg.progress import ProgressCallback, no_progress
from atpg.simulation.bits import BitSource, RandomBits, batches
from atpg.simulation.coverage import UNDETECTED
from atpg.simulation.patterns import (
    Patterns,
    PatternsLike,
    as_patterns,
    columns_of,
    is_sequential,
    patterns_of,
    sequences_of,
)
from atpg.simulation.responses import SimulatedBits, check_responses, masks_responses
from atpg.simulation.result import Result
from atpg.simulation.sequential import SequentialSimulator, initial_value
from atpg.simulation.simulator import NOT_DETECTED, Simulator


def grade(
    netlist: Netlist,
    patterns: PatternsLike | None = None,
    *,
    random: int | None = None,
    faults: Iterable[str] | None = None,
    prove: bool = False,
    sequential: bool = False,
    initial: int | str = "x",
    seed: int = 0,
    threads: int | None = None,
    progress: ProgressCallback | None = None,
) -> Result:
    """Simulate `patterns`, or so many `random` ones, against the faults, and check any expected responses.

    With `prove`, each fault that is left is searched: it turns out redundant, or stays undetected
    because it has a test that the patterns lack.

    With `sequential`, each row is one clock cycle without scan, the flip-flops start at `initial`, and a
    fault counts when an output port is 0 in one machine and 1 in the other.
    """
    started = time.perf_counter()
    check_integer("seed", seed, 0)
    check_netlist(netlist)
    sequential = sequential or is_sequential(netlist, patterns)
    start = initial_value(initial, sequential)
    options: dict[str, Any] = {"prove": bool(prove), "seed": int(seed)}
    if (patterns is None) == (random is None):
        raise OptionError("give either patterns or a number of random ones")
    if random is not None:
        check_integer("random", random, 1)
        options["random"] = int(random)
        bits = RandomBits(int(random), len(columns_of(netlist, sequential)[0]), int(seed))
        applied = sequences_of(netlist, bits) if sequential else patterns_of(netlist, bits)
    else:
        assert patterns is not None
        applied = as_patterns(netlist, patterns, sequential=sequential)

    fault_list = as_fault_list(netlist, faults)
    classes = fault_list.classes[0]
    actual: BitSource
    if sequential:
        options |= {"sequential": True, "initial": "01x"[start]}
        first, actual = SequentialSimulator(netlist, start, threads).grade(
            applied, classes, progress or no_progress
        )
    else:
        first, actual = _scan_detections(
            Simulator(netlist, threads), applied, classes, progress or no_progress
        )
    left = np.full(len(classes), UNDETECTED, np.uint8)
    if prove or netlist.setup is not None:
        judged = netlist.derived(functional) if sequential else netlist
        lines = judged.derived(constrained_lines)[netlist.derived(original_lines)]
        missed = judged.derived(representatives)[moved(classes[first < 0], lines)]
        left[first < 0] = _judged(judged, missed, prove, applied.chain_test, seed, threads, progress)
    expected = applied.response_bits
    return Result(
        command="grade",
        options=options,
        patterns=applied,
        fault_list=fault_list,
        first_detections=first,
        unless_detected=left,
        response_check=check_responses(applied, expected, actual) if expected else None,
        seconds=time.perf_counter() - started,
    )


def _scan_detections(
    simulator: Simulator, patterns: Patterns, faults: Ints, progress: ProgressCallback
) -> tuple[Ints, BitSource]:
    """Return each fault's first detection, and the true responses."""
    expected, actual = patterns.response_bits, SimulatedBits(simulator, patterns.bits)
    if expected is None or not masks_responses(patterns, actual):
        return simulator.first_detections(patterns.bits, faults, progress), actual
    first = np.full(len(faults), NOT_DETECTED)
    for offset, batch in batches(patterns.bits, 1):
        live = np.flatnonzero(first < 0)
        places, columns, _, failing = simulator.failures(batch, faults[live])
        seen = np.zeros(len(live), np.uint64)
        masked = expected.words(offset // 64, offset // 64 + 1).unknown_plane()[0]
        np.bitwise_or.at(seen, places, failing & ~masked[columns])
        lowest_bits = np.bitwise_count(~seen & (seen - np.uint64(1))).astype(np.int64)
        first[live[seen > 0]] = offset + lowest_bits[seen > 0]
        progress("Simulating patterns", offset + batch.count, len(patterns))
    return first, actual


def _judged(
    netlist: Netlist,
    faults: Ints,
    prove: bool,
    chain_test: bool,
    seed: int,
    threads: int | None,
    progress: ProgressCallback | None,
) -> Bytes:
    """Return the statuses of the classes that the patterns miss."""
    from atpg.generation.job import Job
    from atpg.generation.survey import Survey
    from atpg.generation.verdicts import under_constraints, unless_detected

    with Job(netlist, seed=seed, threads=threads, progress=progress) as job:
        survey = Survey(job, faults)
        if prove:
            survey.run()
        return under_constraints(job, faults, unless_detected(survey.statuses), chain_test)
