"""`insert_scan`."""

import dataclasses
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from typing import Any

from atpg.errors import NetlistError, OptionError, check_integer, excerpt, warn
from atpg.netlist.chains import ScanChain, scan_cycles
from atpg.netlist.clocks import Clocks, Pulse
from atpg.netlist.constraining import PARTIAL_SCAN_ENABLE, constrain, held_for_test
from atpg.netlist.design import Design
from atpg.netlist.designs import design_of
from atpg.netlist.lowering import lower
from atpg.netlist.model import Netlist, check_netlist
from atpg.netlist.setups import Constraints
from atpg.scan.bypassing import with_test_mode
from atpg.scan.cycles import cycle_breakers, dependencies
from atpg.scan.stitching import Stitcher, can_shift
from atpg.simulation.bits import RandomBits
from atpg.simulation.contention import contention
from atpg.simulation.result import json_head

_TRIALS_FOR_CONTENTION = 4096


@dataclass(frozen=True, eq=False, kw_only=True)
class ScanResult:
    """A netlist with new scan chains. Write it with `write_netlist`, or give it to `generate`."""

    netlist: Netlist
    original: Netlist
    options: Mapping[str, Any]
    scan_enable: str | None = None
    #: How many flip-flops are scan cells of the library now, and how many multiplexers were added.
    scan_cells: int = 0
    multiplexers: int = 0
    lock_up_latches: int = 0

    @property
    def chains(self) -> tuple[ScanChain, ...]:
        return self.netlist.scan_chains

    @property
    def scanned(self) -> int:
        return len(self.netlist.flip_flops)

    @property
    def cycles_per_pattern(self) -> int:
        return self.test_cycles(1) - self.test_cycles(0)

    def test_cycles(self, patterns: int) -> int:
        """Return the clock cycles that a tester needs for so many scan patterns and the chain test."""
        check_integer("patterns", patterns, 0)
        return scan_cycles(self.chains, int(patterns))

    def to_dict(self) -> dict[str, Any]:
        """Return what `--json` prints."""
        return json_head("scan", self.original, self.options) | {
            "scan_enable": self.scan_enable,
            "chains": [
                {
                    "scan_in": chain.scan_in,
                    "scan_out": chain.scan_out,
                    "length": len(chain.cells),
                    "cells": list(chain.cells),
                }
                for chain in self.chains
            ],
            "scanned": self.scanned,
            "unscanned": self.netlist.flip_flop_count - self.scanned,
            "scan_cells": self.scan_cells,
            "multiplexers": self.multiplexers,
            "lock_up_latches": self.lock_up_latches,
            "held": dict(self.netlist.held),
            "cycles_per_pattern": self.cycles_per_pattern,
            "fixed_cycles": self.test_cycles(0),
        }


def insert_scan(
    netlist: Netlist, *, chains: int = 1, partial: bool = False, test_mode: bool = False
) -> ScanResult:
    """Return the netlist with its flip-flops on so many chains, whose lengths differ by at most one.

    It gets the inputs `scan_en` and `scan_in_0`, ..., and the outputs `scan_out_0`, .... With `partial`, only
    enough flip-flops are scanned to break every cycle, and the enable is named `scan_en_partial`.

    With `test_mode`, a design that needs it also gets the input `scan_test_mode`. At 1 it bypasses derived
    clocks, keeps internal asynchronous resets off, and lets only one driver of each tri-state net drive.
    """
    check_netlist(netlist)
    check_integer("chains", chains, 1)
    origin, design = netlist.unconstrained, netlist.derived(design_of)
    options = {"chains": int(chains), "partial": bool(partial), "test_mode": bool(test_mode)}
    if netlist.scan_chains:
        raise NetlistError(f"{excerpt(netlist.name)} has scan chains already", design.path)
    constraints = netlist.setup.constraints if netlist.setup else Constraints()
    held = {name: value for name, value in constraints.held.items() if value is not None}
    named_clocks = netlist.setup.clocks if netlist.setup else ()
    clocks, bypasses, prepared = Clocks(design, held, named_clocks), 0, netlist
    if test_mode and (
        bypassing := with_test_mode(design, clocks, _self_resetting(origin, design, constraints))
    ):
        design, bypasses = bypassing.design(), bypassing.multiplexers
        clocks, origin = (
            Clocks(design, held, named_clocks),
            lower(design, pins=True, held=held, clocks=named_clocks),
        )
        constraints = dataclasses.replace(constraints, held={**constraints.held, bypassing.enable: 1})
        prepared = constrain(origin, constraints)
    elif found := contention(netlist, RandomBits(_TRIALS_FOR_CONTENTION, len(netlist.input_columns), 0)):
        warn(
            f"the drivers of net {excerpt(found[1])} can fight in a test; --test-mode prevents it",
            design.path,
        )
    if not origin.flip_flops:
        warn(f"{excerpt(netlist.name)} has no flip-flops, so it needs no scan chain", design.path)
        return ScanResult(netlist=prepared, original=netlist, options=options, multiplexers=bypasses)
    pulses = clocks.pulses
    chosen = _scannable(origin, design, constraints, pulses)
    if partial:
        breakers = cycle_breakers(dependencies(origin, chosen)) or {min(chosen)}
        chosen = {net: number for net, number in chosen.items() if net in breakers}
    if chains > len(chosen):
        raise OptionError(f"{chains} chains need as many flip-flops, but only {len(chosen)} can be scanned")

    # A flip-flop that acts late must come before the early ones, or a bit would pass both in one cycle.
    order = sorted(chosen.values(), key=lambda number: (-pulses[number].idle, pulses[number].port))
    stitcher = Stitcher(design, PARTIAL_SCAN_ENABLE if partial else "scan_en")
    for gating in dict.fromkeys(gating for number in order for gating in pulses[number].gatings):
        stitcher.open_gate(gating)
    ends = []
    for chain, (start, stop) in enumerate(pairwise(-(-len(order) * n // chains) for n in range(chains + 1))):
        net = stitcher.add_input(f"scan_in_{chain}")
        for place, number in enumerate(order[start:stop], start):
            before = order[max(place - 1, start)]
            if pulses[before].port != pulses[number].port:
                if not pulses[before].idle:
                    net = stitcher.lock_up(before, net)
                elif pulses[number].idle:
                    warn(f"chain {chain} passes between the falling edges of two clocks, so mind their skew")
            net = stitcher.link(number, net)
        ends.append(net)
    for chain, net in enumerate(ends):
        stitcher.add_output(f"scan_out_{chain}", net)

    stitched = stitcher.design()
    lowered = lower(stitched, pins=not stitched.is_plain, held=held, clocks=named_clocks)
    scanned = constrain(
        lowered, dataclasses.replace(constraints, scan_enables=(stitcher.enable,), unroll=bool(partial))
    )
    if len(scanned.flip_flops) < len(order) or len(scanned.scan_chains) != chains:
        raise NetlistError(
            "the new chains would not shift; check what --hold does to clocks and resets", design.path
        )
    return ScanResult(
        netlist=scanned,
        original=netlist,
        options=options,
        scan_enable=stitcher.enable,
        scan_cells=stitcher.scan_cells,
        multiplexers=stitcher.multiplexers + bypasses,
        lock_up_latches=stitcher.lock_ups,
    )


def _flip_flops(origin: Netlist, design: Design) -> Iterator[tuple[int, int]]:
    """Yield the net and the instance of each."""
    numbers = (number for number, instance in enumerate(design.instances) if instance.cell.is_flip_flop)
    return enumerate(numbers, len(origin.inputs))


def _self_resetting(origin: Netlist, design: Design, constraints: Constraints) -> set[int]:
    """Return the instances whose asynchronous clear or preset no input keeps off."""
    values = held_for_test(origin, constraints).values
    releases = origin.layout.releases if origin.layout else {}
    return {
        number
        for net, number in _flip_flops(origin, design)
        if any(values.get(control) != value for control, value in releases.get(net, ()))
    }


def _scannable(
    origin: Netlist, design: Design, constraints: Constraints, pulses: Mapping[int, Pulse]
) -> dict[int, int]:
    """Return the instance of each flip-flop that can shift, by its net, and warn of the others."""
    self_resetting = _self_resetting(origin, design, constraints)
    shifts = cache(can_shift)
    scannable: dict[int, int] = {}
    left_out: dict[str, list[str]] = {}
    for net, number in _flip_flops(origin, design):
        if number not in pulses:
            reason = (
                "no input clocks it; --clock names a clock, --hold selects one, and --test-mode adds a bypass"
            )
        elif number in self_resetting:
            reason = "no input keeps its asynchronous clear or preset off; --test-mode adds one"
        elif not shifts(design.instances[number].cell):
            reason = "its cell cannot copy a pin to an output"
        else:
            scannable[net] = number
            continue
        left_out.setdefault(reason, []).append(origin.nets[net])
    for reason, names in left_out.items():
        others = f" (and {len(names) - 1:,} more)" * (len(names) > 1)
        cause = f"flip-flop {excerpt(names[0])}{others} cannot be scanned: {reason}"
        if not scannable:
            raise NetlistError(cause, design.path)
        warn(cause, design.path)
    return scannable
