"""The faults that keep a scan chain from shifting, which the chain test shows without simulation.

They are both faults of every line on a chain's data path or on the clock path of one of its cells, and the
faults that upset a constant which these paths need: a scan enable, a reset, a clock gate's test pin.
"""

import heapq
from collections.abc import Iterator, Mapping

import numpy as np

from atpg.arrays import Ints, read_only
from atpg.faults.lines import Lines, constrained_lines, fault_sites, moved
from atpg.netlist.chains import copied_from
from atpg.netlist.constants import Constants
from atpg.netlist.functions import CONSTANT, Simplified
from atpg.netlist.model import Netlist
from atpg.netlist.scan_graph import reached


def blocking_faults(netlist: Netlist) -> Ints:
    """Return these faults, sorted. Get them through `netlist.derived`."""
    setup = netlist.setup
    if setup is None or not setup.chains:
        return np.zeros(0, np.int64)
    origin, numbers = setup.origin, setup.origin.net_numbers
    held = {name: value for name, value in {**setup.held, **setup.shift}.items() if name not in setup.clocks}
    paths = _Paths(origin, Constants(origin, {numbers[name]: value for name, value in held.items()}))
    clockings = origin.layout.clockings if origin.layout else {}
    for chain in setup.chains:
        for cell in map(numbers.__getitem__, chain.cells):
            paths.add(cell)
            if cell in clockings and (pin := clockings[cell].pin) is not None:
                paths.add(pin)
        paths.add_output(origin.outputs.index(chain.scan_out))
    faults = np.array([*paths.path_faults(), *paths.control_faults()], np.int64)
    faults = faults[origin.derived(fault_sites)[faults >> 1]]
    return read_only(np.unique(moved(faults, netlist.derived(constrained_lines))))


class _Paths:
    def __init__(self, netlist: Netlist, constants: Constants) -> None:
        self._netlist = netlist
        self._constants = constants
        self._walk = constants.walk
        self._lines = netlist.derived(Lines)
        self._copies: dict[int, Simplified] = {}  # what each gate and flip-flop on a path does
        self._sinks: list[int] = []

    def add(self, end: int) -> None:
        link = copied_from(self._constants, end)
        for net in link[2] if link else ():
            if net in self._copies:
                break
            copy = self._constants.simplified(net)
            assert copy is not None
            self._copies[net] = copy
            self._sinks.append(int(self._netlist.fanin_start[net]) + copy.operand)

    def add_output(self, column: int) -> None:
        self._sinks.append(len(self._netlist.fanin) + column)
        self.add(int(self._netlist.output_nets[column]))

    def path_faults(self) -> list[int]:
        nets = np.concatenate([self._netlist.sink_nets[self._sinks], list(self._copies)])
        lines = np.concatenate([self._lines.of_sink[self._sinks], self._lines.of_stem[nets]])
        return [2 * line + value for line in lines.tolist() for value in (0, 1)]

    def control_faults(self) -> Iterator[int]:
        netlist, values, lines = self._netlist, self._constants.values, self._lines
        is_site = netlist.derived(fault_sites)

        def constant_sources(net: int) -> list[int]:
            sources = self._walk.operands(net) if net in self._copies else self._walk.sources(net)
            return [source for source in sources if source in values]

        involved = reached(self._copies, constant_sources)
        for net in involved - self._copies.keys():
            sinks = netlist.fanout[netlist.fanout_start[net] : netlist.fanout_start[net + 1]]
            pins = sinks[sinks < len(netlist.fanin)]
            uses = zip(pins.tolist(), netlist.pin_gates[pins].tolist(), strict=True)
            gates = {pin: gate for pin, gate in uses if gate in involved}
            trials = {int(lines.of_sink[pin]): {pin: gate} for pin, gate in gates.items()}
            for line, flipped in (trials | {int(lines.of_stem[net]): gates}).items():
                if is_site[line] and self._breaks(flipped, 1 - values[net], involved):
                    yield 2 * line + 1 - values[net]

    def _breaks(self, flipped: Mapping[int, int], stuck_at: int, involved: set[int]) -> bool:
        """Whether a path changes when these pins, each given with its gate, take this value."""
        walk, values = self._walk, self._constants.values
        changed: dict[int, int | None] = {}
        # Flip-flops have the lowest numbers, but read the gates.
        pending = sorted({(gate < walk.first_gate, gate) for gate in flipped.values()})
        queued = set(flipped.values())
        while pending:
            _, gate = heapq.heappop(pending)
            pins = enumerate(walk.operands(gate), int(self._netlist.fanin_start[gate]))
            left = walk.simplified(
                gate, [stuck_at if pin in flipped else changed.get(net, values.get(net)) for pin, net in pins]
            )
            if gate in self._copies:
                if left != self._copies[gate]:
                    return True
            elif left != (CONSTANT, values[gate]):
                changed[gate] = left.bit if left and left.operand == CONSTANT else None
                for reader in involved.intersection(walk.readers(gate, flip_flops=True)) - queued:
                    queued.add(reader)
                    heapq.heappush(pending, (reader < walk.first_gate, reader))
        return False
