"""`generate`."""

import time
from collections.abc import Iterable

from atpg.faults.lists import as_fault_list
from atpg.generation.engine import Engine
from atpg.generation.job import Job
from atpg.generation.verdicts import final_result
from atpg.netlist.model import Netlist
from atpg.progress import ProgressCallback
from atpg.simulation.result import Result


def generate(
    netlist: Netlist,
    *,
    faults: Iterable[str] | None = None,
    seed: int = 0,
    threads: int | None = None,
    progress: ProgressCallback | None = None,
) -> Result:
    """Return a small test set that detects every testable fault, with the others proved redundant."""
    started = time.perf_counter()
    with Job(netlist, seed=seed, threads=threads, progress=progress) as job:
        fault_list = as_fault_list(netlist, faults)
        engine = Engine(job, fault_list.classes[0])
        engine.run()
        options = {"effort": "default", "seed": seed}
        return final_result(job, "generate", options, fault_list, engine.tests(), engine.statuses(), started)
