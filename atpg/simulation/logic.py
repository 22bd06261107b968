"""Logic simulation, with or without faults."""

from collections.abc import Iterable

import numpy as np

from atpg.errors import FaultError
from atpg.faults.lists import FaultList, as_fault_list
from atpg.netlist.model import Netlist
from atpg.simulation.patterns import Patterns, PatternsLike, as_patterns, patterns_of
from atpg.simulation.simulator import Simulator


def simulate(
    netlist: Netlist, patterns: PatternsLike, *, faults: Iterable[str] = (), threads: int | None = None
) -> Patterns:
    """Return the patterns with the circuit's responses, when all of `faults` are present at once.

    X is unknown. Each gate is evaluated by itself, so `OR(a, NOT(a))` is X when `a` is.
    """
    bits = as_patterns(netlist, patterns).bits
    present = as_fault_list(netlist, faults).numbers
    both_ways = np.intersect1d(present, present ^ 1)
    if len(both_ways):
        first, second = FaultList(netlist, both_ways[:2])
        raise FaultError(f"{first} and {second} cannot both be present; a line is stuck at one value")
    return patterns_of(netlist, bits, Simulator(netlist, threads).responses(bits, present))
