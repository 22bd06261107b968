"""From patterns and the search's verdicts to a result. Every command that makes patterns ends here."""

import time
from collections.abc import Mapping
from typing import Any

import numpy as np

from atpg.arrays import Bytes
from atpg.faults.lists import FaultList
from atpg.generation.job import Job
from atpg.simulation.bits import Bits
from atpg.simulation.coverage import DETECTED, UNDETECTED
from atpg.simulation.patterns import patterns_of
from atpg.simulation.result import Result


def final_result(
    job: Job,
    command: str,
    options: Mapping[str, Any],
    fault_list: FaultList,
    tests: Bits,
    searched: Bytes,
    started: float,
) -> Result:
    """Simulate the final patterns against all classes; `searched` only speaks for those that they miss."""
    first = job.simulator.first_detections(tests, fault_list.classes[0])
    return Result(
        command=command,
        options=options,
        patterns=patterns_of(job.netlist, tests, job.simulator.responses(tests)),
        fault_list=fault_list,
        first_detections=first,
        unless_detected=unless_detected(searched),
        seconds=time.perf_counter() - started,
    )


def unless_detected(searched: Bytes) -> Bytes:
    """Return the statuses of searched faults for the case that the final patterns miss them."""
    return np.where(searched == DETECTED, UNDETECTED, searched).astype(np.uint8)
