"""Edits a design so that its flip-flops shift. With the scan enable at 0 it does what it did before."""

import dataclasses
from collections.abc import Mapping
from functools import cache

from atpg.errors import warn
from atpg.netlist.assembly import unused_name
from atpg.netlist.cells import STATE, Cell, gate_cell
from atpg.netlist.clocks import Gating
from atpg.netlist.design import FLOATING, ONE, TIES, ZERO, Design, Instance, Port
from atpg.netlist.functions import Function
from atpg.netlist.gates import Kind
from atpg.scan.library import inverter_of, multiplexer_of, replacement_for, state_pins


def can_shift(cell: Cell) -> bool:
    return next(state_pins(cell), None) is not None and _data_pin(cell) is not None


class Stitcher:
    def __init__(self, design: Design, enable_name: str) -> None:
        self._design = design
        self._instances = list(design.instances)
        self._ports = list(design.ports)
        self._taken = {name for port in design.ports for name in (port.name, *port.nets)} | set(design.buses)
        self._taken.update(
            name for instance in design.instances for name in (instance.name, *instance.nets) if name
        )
        self._replacement = cache(lambda cell: replacement_for(cell, design.library))
        self._multiplexer = cache(lambda: multiplexer_of(design.library))
        self._disable: str | None = None
        self.enable = self.add_input(enable_name)
        self.scan_cells = self.multiplexers = 0

    def design(self) -> Design:
        if self.multiplexers and self._design.library and self._multiplexer() is None:
            warn("the library has no multiplexer; the new ones are written as `assign`, to be synthesised")
        return dataclasses.replace(self._design, ports=self._ports, instances=self._instances)

    def add_input(self, name: str) -> str:
        name = self._fresh(name)
        self._ports.append(Port(name, "input", None, (name,)))
        return name

    def add_output(self, name: str, net: str) -> None:
        self._ports.append(Port(self._fresh(name), "output", None, (net,)))

    def link(self, number: int, source: str) -> str:
        """Make a flip-flop shift from this net, and return the net that it shifts to."""
        self._replace(number)
        instance = self._instances[number]
        scan = instance.cell.scan
        # A scan cell whose enable is in use has a multiplexer that is part of the design.
        if scan and instance.net(scan.enable) in (None, FLOATING, TIES[1 - scan.shifts_at]):
            self._connect(number, {scan.scan_in: source, scan.enable: self._enable_at(scan.shifts_at)})
            self.scan_cells += 1
        elif data_pin := _data_pin(instance.cell):
            self._switch(number, data_pin[0], source)
            self._force(number, data_pin[1])
        return self._state_net(number)

    def open_gate(self, gating: Gating) -> None:
        """Make a clock gate pass the clock while the chains shift."""
        instance, passes = self._instances[gating.instance], gating.passes
        if instance.cell.storage is not None:
            passes = passes.substituted({STATE: instance.cell.storage.data})
        # A test pin that is tied off or left open only needs connecting.
        ways = passes.implicants()
        self._force(
            gating.instance,
            min(ways, key=lambda way: sum(instance.net(pin) not in (None, *TIES) for pin in way)),
        )

    def _replace(self, number: int) -> None:
        """Put a scan cell in the place of a library's flip-flop, if the library has one that fits."""
        old = self._instances[number]
        if (
            old.cell.scan
            or old.cell.name not in self._design.library
            or not (replacement := self._replacement(old.cell))
        ):
            return
        cell, pins, ties = replacement
        nets = {pins.get(pin, pin): net for pin, net in zip(old.cell.pins, old.nets, strict=True)}
        nets |= {pin: TIES[value] for pin, value in ties.items()}
        if power := [pin for pin in nets if pin not in cell.places]:
            cell = dataclasses.replace(cell, pins=(*cell.pins, *power))
        self._instances[number] = old._replace(cell=cell, nets=tuple(map(nets.get, cell.pins)))

    def _state_net(self, number: int) -> str:
        instance = self._instances[number]
        pins = list(state_pins(instance.cell))
        if (net := next(filter(None, map(instance.net, pins)), None)) is None:
            self._connect(number, {pins[0]: (net := self._fresh(f"{instance.name}_scan_out"))})
        return net

    def _force(self, number: int, values: Mapping[str, int]) -> None:
        for pin, value in values.items():
            if self._instances[number].net(pin) in (None, FLOATING, TIES[1 - value]):
                self._connect(number, {pin: self._enable_at(value)})
            elif self._instances[number].net(pin) != TIES[value]:
                self._switch(number, pin, (ZERO, ONE)[value])

    def _switch(self, number: int, pin: str, shifted: str) -> None:
        """Put a multiplexer in front of a pin."""
        instance = self._instances[number]
        name, usual = f"{instance.name}_scan", instance.net(pin) or FLOATING
        self.multiplexers += 1
        if (found := self._multiplexer()) is None:
            net = self._add(
                gate_cell(Kind.MUX, 3), name, {"I1": self.enable, "I2": usual, "I3": shifted}, instance
            )
        else:
            net = self._add(
                found.cell,
                name,
                {found.select: self.enable, found.at_0: usual, found.at_1: shifted},
                instance,
            )
            if found.inverter is not None:
                net = self._add(found.inverter, f"{name}_inverse", {found.inverter.inputs[0]: net}, instance)
        self._connect(number, {pin: net})

    def _enable_at(self, value: int) -> str:
        """Return the net that has this value while the chains shift."""
        if not value and self._disable is None:
            cell = inverter_of(self._design.library) or gate_cell(Kind.NOT, 1)
            self._disable = self._add(
                cell, f"{self.enable}_inverse", {cell.inputs[0]: self.enable}, self._instances[0]
            )
        return self.enable if value else self._disable or ""

    def _add(self, cell: Cell, name: str, inputs: Mapping[str, str], beside: Instance) -> str:
        """Add a gate, with the supplies of the instance beside it, and return its output."""
        output = self._fresh(f"{name}_net")
        nets = {**dict.fromkeys(cell.outputs, output), **inputs}
        connected = tuple(nets.get(pin) or beside.net(pin) for pin in cell.pins)
        self._instances.append(Instance(self._fresh(name), cell, connected))
        return output

    def _connect(self, number: int, nets: Mapping[str, str]) -> None:
        instance = self._instances[number]
        connected = (nets.get(pin, net) for pin, net in zip(instance.cell.pins, instance.nets, strict=True))
        self._instances[number] = instance._replace(nets=tuple(connected))

    def _fresh(self, name: str) -> str:
        self._taken.add(name := unused_name(name, self._taken))
        return name


def _data_pin(cell: Cell) -> tuple[str, dict[str, int]] | None:
    """Return a pin that a flip-flop copies, and the values of its other pins that make it do so."""
    assert cell.storage is not None
    data, ways = cell.storage.data, []
    for pin in data.operands:
        high, low = data.given({pin: 1}), data.given({pin: 0})
        for inverts, (one, zero) in enumerate(((high, low), (low, high))):
            copies = zero.choosing(Function.constant(0), one)
            ways += [(inverts, len(way), pin, way) for way in copies.implicants() if STATE not in (pin, *way)]
    return min(ways, key=lambda way: way[:3])[2:] if ways else None
