"""Equivalence collapsing: faults on the pins of one gate that leave it with the same function."""

from functools import lru_cache

import numpy as np

from atpg.arrays import Ints, read_only, roots_of
from atpg.faults.lines import Lines
from atpg.netlist.gates import CONTROLLING_VALUE, FLIP_FLOPS, INVERTING, PLAIN_GATES
from atpg.netlist.model import Netlist
from atpg.netlist.truth_tables import cofactor, tautology


def representatives(netlist: Netlist) -> Ints:
    """Return, for each fault, the most downstream fault of its class. Get it through `netlist.derived`.

    A line enters at most one gate, so "is equivalent to a fault of that gate" makes a forest.
    """
    lines = netlist.derived(Lines)
    parent = np.arange(2 * len(lines))
    gates = netlist.pin_gates
    kinds = netlist.kinds[gates]
    inverted = np.isin(kinds, INVERTING)
    is_only_pin = np.isin(kinds, PLAIN_GATES) & (np.diff(netlist.fanin_start)[gates] == 1)
    for value in (0, 1):
        controlled = [kind for kind, controlling in CONTROLLING_VALUE.items() if controlling == value]
        pins = np.flatnonzero(is_only_pin | np.isin(kinds, controlled))
        parent[2 * lines.of_sink[pins] + value] = 2 * lines.of_stem[gates[pins]] + (inverted[pins] ^ value)

    for gate in netlist.table_gates.tolist():
        pin_lines = lines.of_sink[netlist.fanin_start[gate] : netlist.fanin_start[gate + 1]].tolist()
        faults = [2 * line + value for line in (lines.of_stem[gate], *pin_lines) for value in (0, 1)]
        is_flip_flop = netlist.kinds[gate] in FLIP_FLOPS
        for fault, twin in _equal_tables(netlist.table(gate), len(pin_lines), is_flip_flop):
            parent[faults[fault]] = faults[twin]
    return read_only(roots_of(parent))


@lru_cache(maxsize=1 << 12)
def _equal_tables(table: int, pins: int, is_flip_flop: bool) -> list[tuple[int, int]]:
    """Pair each pin fault with the first fault that leaves the same table.

    Faults 0 and 1 are the output's; 2 + 2 * pin + value are the pins'. A flip-flop's output lies in
    another clock cycle than its pins, so it joins none of them.
    """
    size = pins + is_flip_flop
    first = {} if is_flip_flop else {0: 0, tautology(size): 1}
    faults = range(2, 2 + 2 * pins)
    return [(f, first.setdefault(cofactor(table, size, f // 2 - 1, f % 2), f)) for f in faults]
