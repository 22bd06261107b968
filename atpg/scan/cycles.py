"""Chooses few flip-flops that break every cycle among flip-flops, loops onto themselves included.

The graph is shrunk by the rules of Levy and Low (1988), which keep a smallest choice within reach. Where none
applies, the flip-flop with the most paths through it is taken (Lee and Reddy, 1990).
"""

from collections.abc import Collection, Iterator, Mapping
from functools import reduce
from operator import or_

from atpg.netlist.constants import Walk
from atpg.netlist.model import Netlist
from atpg.netlist.scan_graph import reached

Graph = Mapping[int, Collection[int]]


def dependencies(netlist: Netlist, flip_flops: Collection[int]) -> dict[int, set[int]]:
    """Return, for each of these flip-flops, those among them that its next state depends on."""
    walk, chosen = netlist.derived(Walk), sorted(flip_flops)
    supports = [0] * len(netlist.nets)
    for place, net in enumerate(chosen):
        supports[net] = 1 << place
    for net in range(walk.first_gate, len(supports)):
        parts = {supports[source] for source in walk.operands(net)} - {0}
        supports[net] = reduce(or_, parts) if parts else 0
    graph = {}
    for net in chosen:
        support = reduce(or_, (supports[source] for source in walk.operands(net)))
        # A flip-flop with a truth table can keep its state.
        graph[net] = {chosen[place] for place in _set_bits(support)} | ({net} if walk.table(net) else set())
    return graph


def cycle_breakers(graph: Graph) -> set[int]:
    sources = {node: set(graph[node]) for node in graph}
    readers: dict[int, set[int]] = {node: set() for node in graph}
    for node in graph:
        for source in graph[node]:
            readers[source].add(node)
    chosen, guessed, pending = set(), [], sorted(graph)

    def remove(node: int, *, bypass: bool) -> None:
        before, after = sources.pop(node) - {node}, readers.pop(node) - {node}
        for source in before:
            readers[source].discard(node)
            readers[source] |= after if bypass else set()
        for reader in after:
            sources[reader].discard(node)
            sources[reader] |= before if bypass else set()
        pending.extend(sorted(before | after))

    while sources:
        if not pending:
            guessed.append(max(sources, key=lambda node: len(sources[node]) * len(readers[node])))
            remove(guessed[-1], bypass=False)
        elif (node := pending.pop()) in sources.get(node, ()):
            chosen.add(node)
            remove(node, bypass=False)
        elif node in sources and min(len(sources[node]), len(readers[node])) <= 1:
            remove(node, bypass=True)
    chosen.update(guessed)
    for node in reversed(guessed):  # later choices may have made it needless
        chosen.remove(node)
        if node in reached(graph[node], lambda other: () if other in chosen else graph[other]):
            chosen.add(node)
    return chosen


def longest_path(graph: Graph) -> int | None:
    """Return the most nodes on a path, or None if the graph has a cycle."""
    left, length = set(graph), 0
    while left:
        ends = {node for node in left if left.isdisjoint(graph[node])}
        if not ends:
            return None
        left, length = left - ends, length + 1
    return length


def _set_bits(number: int) -> Iterator[int]:
    while number:
        lowest = number & -number
        yield lowest.bit_length() - 1
        number ^= lowest
