"""Dynamic compaction: rebuilds a test set pattern by pattern, with fault dropping."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from atpg import _kernel
from atpg.arrays import Bools, Bytes, Ints
from atpg.generation.job import Job
from atpg.simulation.bits import Bits, X


@dataclass(frozen=True)
class _Task:
    witness: Bytes
    own: Ints
    live: Ints
    lane: int
    seed: tuple[int, int]


def rebuild(job: Job, faults: Ints, tests: Bits, refine: bool) -> Bits:
    live = np.ones(len(faults), bool)
    reserved = np.zeros(len(faults), bool)
    first = job.simulator.first_detections(tests, faults)
    rows = []

    def tasks() -> Iterator[_Task]:
        for number in range(2 * len(faults)):
            waiting = np.flatnonzero(live & ~reserved)
            if not len(waiting):
                return
            reserved[waiting[0]] = True
            yield _Task(tests.row(first[waiting[0]]), waiting[:1], waiting[1:], number, job.next_seed())

    def build(builder: _kernel.PatternBuilder, task: _Task) -> tuple[Bytes, Bools]:
        builder.start(task.witness)
        builder.hold(job.sites[faults[task.own]])
        builder.add(job.sites[faults[task.live]], 10, 1_000_000)
        cube = builder.cube()
        row = np.where(cube == X, job.random_patterns(1, task.seed).row(0), cube)
        return row, job.task_simulator.detects(row, faults[task.live])

    for task, (row, detected) in job.pipeline(build, tasks(), 1):
        live[task.own] = False
        live[task.live[detected]] = False
        rows.append(row)
    return Bits.of_rows(rows, job.width)
