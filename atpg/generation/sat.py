"""The last resort: one fault as a formula for CaDiCaL.

The encoding is Larrabee's (1992): the good circuit, a faulty copy of the fault's cone, and a chain of
differences from the fault to an output. It is built on the kernel's nodes, so it knows only AND and XOR.

A node has two rails, "is 0" and "is 1". They are one variable, except behind an unknown value, where
both may be false.
"""

from bisect import bisect_right
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from atpg.arrays import Bytes, owners_of
from atpg.netlist.model import Netlist
from atpg.simulation.bits import X
from atpg.simulation.compiled import Compiled
from atpg.simulation.primitives import AND, INPUT, UNKNOWN

_TRUE = 1
# CaDiCaL cannot be interrupted, so it runs in slices.
_CONFLICTS_PER_SLICE = 2_000

_STEPS_PER_VARIABLE = 100
_STEPS_PER_PROPAGATION = 2

_Rails = tuple[int, int]


class Graph:
    """The kernel's circuit as Python lists. Get it through `netlist.derived(Graph)`."""

    def __init__(self, netlist: Netlist) -> None:
        compiled = netlist.derived(Compiled)
        start, fanin = compiled.fanin_start.tolist(), compiled.fanin.tolist()
        self.kernel_faults = compiled.faults
        self.operations: list[int] = compiled.operations.tolist()
        self.fanin: list[list[int]] = [fanin[start[node] : start[node + 1]] for node in range(len(start) - 1)]
        self.first_sites: list[int] = [edge + node for node, edge in enumerate(start)]
        self.readers: list[list[int]] = [[] for _ in self.fanin]
        for reader, literal in zip(owners_of(compiled.fanin_start).tolist(), fanin, strict=True):
            self.readers[literal >> 1].append(reader)
        self.columns: dict[int, int] = {
            node: column for column, node in enumerate(compiled.input_nodes.tolist())
        }
        self.outputs = set(compiled.output_nodes.tolist())


class Formula:
    """Asks for one pattern that detects all the faults added. Use it in a `with` block."""

    def __init__(self, netlist: Netlist, *, unknowns_are_free: bool = False) -> None:
        from pysat.solvers import Cadical195

        self._graph = netlist.derived(Graph)
        self._unknowns_are_free = unknowns_are_free
        self._solver: Any = Cadical195(bootstrap_with=[[_TRUE]])
        self._variables = _TRUE
        self._good: dict[int, _Rails] = {}

    def __enter__(self) -> "Formula":
        return self

    def __exit__(self, *_: object) -> None:
        self._solver.delete()

    @property
    def encoding_work(self) -> int:
        """What building the formula has cost, in steps of the kernel's search."""
        return _STEPS_PER_VARIABLE * self._variables

    @property
    def work(self) -> int:
        """What building and solving it has cost so far."""
        propagations: int = self._solver.accum_stats()["propagations"]
        return self.encoding_work + _STEPS_PER_PROPAGATION * propagations

    def add_fault(self, fault: int) -> None:
        graph = self._graph
        site, stuck_at = divmod(int(graph.kernel_faults[fault]), 2)
        origin = bisect_right(graph.first_sites, site) - 1
        pin = site - graph.first_sites[origin]
        stuck = (-_TRUE, _TRUE) if stuck_at else (_TRUE, -_TRUE)
        cone = sorted(_reached([origin], graph.readers.__getitem__))
        self._add_good(cone)

        faulty: dict[int, _Rails] = {}
        for node in cone:
            inputs = [_at_pin(faulty.get(lit >> 1) or self._good[lit >> 1], lit) for lit in graph.fanin[node]]
            if node == origin and pin == len(inputs):
                faulty[node] = stuck
                continue
            if node == origin:
                self._solver.add_clause([inputs[pin][1 - stuck_at]])
                inputs[pin] = stuck
            faulty[node] = self._gate(graph.operations[node], inputs)

        on_path = {node: self._variable() for node in cone}
        for node, flag in on_path.items():
            (good_zero, good_one), (faulty_zero, faulty_one) = self._good[node], faulty[node]
            clauses = [[-flag, good_one, faulty_one], [-flag, good_zero, faulty_zero]]
            if node not in graph.outputs:
                clauses.append([-flag, *(on_path[reader] for reader in graph.readers[node])])
            self._solver.append_formula(clauses)
        self._solver.add_clause([on_path[origin]])

    def exclude(self, patterns: Iterable[Bytes]) -> None:
        """Rule out these patterns, whatever stands where they have an X."""
        self._add_good(list(self._graph.columns))
        rails = [self._good[node] for node in self._graph.columns]
        for pattern in patterns:
            bits = zip(rails, pattern.tolist(), strict=True)
            self._solver.add_clause([rail[1 - bit] for rail, bit in bits if bit != X] or [-_TRUE])

    def solve(self, conflict_limit: int, should_stop: Callable[[], bool]) -> bool | None:
        """Return whether there is such a pattern, or None if the search gave up."""
        for _ in range(0, conflict_limit, _CONFLICTS_PER_SLICE):
            if should_stop():
                break
            self._solver.conf_budget(_CONFLICTS_PER_SLICE)
            if (verdict := self._solver.solve_limited()) is not None:
                return bool(verdict)
        return None

    def cube(self) -> Bytes:
        """After a `solve` that succeeded: the pattern, with X at inputs that the formula does not reach."""
        true_literals = set(self._solver.get_model())
        cube = np.full(len(self._graph.columns), X, np.uint8)
        for node, (_, one) in self._good.items():
            if node in self._graph.columns:
                cube[self._graph.columns[node]] = one in true_literals
        return cube

    def _add_good(self, nodes: list[int]) -> None:
        graph, good = self._graph, self._good
        support = _reached(
            nodes, lambda node: [] if node in good else [lit >> 1 for lit in graph.fanin[node]]
        )
        for node in sorted(support - good.keys()):
            operation = graph.operations[node]
            if operation == UNKNOWN and not self._unknowns_are_free:
                good[node] = (-_TRUE, -_TRUE)
            elif operation in (INPUT, UNKNOWN):
                good[node] = _complementary(self._variable())
            else:
                good[node] = self._gate(
                    operation, [_at_pin(good[lit >> 1], lit) for lit in graph.fanin[node]]
                )

    def _gate(self, operation: int, inputs: Sequence[_Rails]) -> _Rails:
        is_known = all(zero == -one for zero, one in inputs)
        if operation == AND:
            one = self._all_of([one for _, one in inputs])
            return _complementary(one) if is_known else (-self._all_of([-zero for zero, _ in inputs]), one)
        (a_zero, a), (b_zero, b) = inputs
        if not is_known:
            return self._either([a, b], [a_zero, b_zero]), self._either([a, b_zero], [a_zero, b])
        odd = self._variable()
        self._solver.append_formula([[-odd, a, b], [-odd, -a, -b], [odd, -a, b], [odd, a, -b]])
        return _complementary(odd)

    def _all_of(self, literals: list[int]) -> int:
        if len(literals) == 1:
            return literals[0]
        every = self._variable()
        self._solver.append_formula(
            [[every, *(-lit for lit in literals)], *([-every, lit] for lit in literals)]
        )
        return every

    def _either(self, first: list[int], second: list[int]) -> int:
        return -self._all_of([-self._all_of(first), -self._all_of(second)])

    def _variable(self) -> int:
        self._variables += 1
        return self._variables


def _complementary(one: int) -> _Rails:
    return -one, one


def _at_pin(rails: _Rails, literal: int) -> _Rails:
    return (rails[1], rails[0]) if literal & 1 else rails


def _reached(roots: list[int], neighbours: Callable[[int], list[int]]) -> set[int]:
    found, pending = set(roots), list(roots)
    while pending:
        for node in neighbours(pending.pop()):
            if node not in found:
                found.add(node)
                pending.append(node)
    return found
