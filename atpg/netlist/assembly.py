"""Numbered gates in any order, on their way to being a netlist."""

from collections.abc import Container, Mapping, Sequence
from itertools import chain

import numpy as np

from atpg.arrays import starts_of
from atpg.errors import NetlistError, StrPath
from atpg.netlist.gates import FLIP_FLOPS, Kind
from atpg.netlist.layout import Layout
from atpg.netlist.model import Netlist

_MOST_NAMES_SHOWN = 12


class Gates:
    """Parallel lists. `path` and `lines` only serve to say where a loop is."""

    def __init__(self, path: StrPath | None) -> None:
        self.path = path
        self.names: list[str] = []
        self.kinds: list[Kind] = []
        self.fanins: list[Sequence[int]] = []
        self.lines: list[int | None] = []
        self.tables: dict[int, int] = {}

    def add(self, name: str, kind: Kind, operands: Sequence[int], line: int | None = None) -> int:
        self.names.append(name)
        self.kinds.append(kind)
        self.fanins.append(operands)
        self.lines.append(line)
        return len(self.names) - 1

    def make_names_unique(self, first: Sequence[int]) -> None:
        """Number the later bearers of a name. The gates in `first` come before all others."""
        taken = set(self.names)
        if len(taken) == len(self.names):
            return
        uses: dict[str, int] = {}
        for gate in dict.fromkeys(chain(first, range(len(self.names)))):
            name = self.names[gate]
            uses[name] = uses.get(name, 0) + 1
            if uses[name] > 1:
                self.names[gate] = unused_name(f"{name}_{uses[name]}", taken)
                taken.add(self.names[gate])

    def order(self) -> list[int]:
        """Depth first from each gate in turn, so a file that is in order stays in its order."""
        kinds, fanins = self.kinds, self.fanins
        unseen, on_path, placed = range(3)
        order = [net for net, kind in enumerate(kinds) if kind is Kind.INPUT]
        order += [net for net, kind in enumerate(kinds) if kind in FLIP_FLOPS]
        state = [unseen] * len(kinds)
        for net in order:
            state[net] = placed
        for root in range(len(kinds)):
            if state[root] != unseen:
                continue
            state[root] = on_path
            path = [(root, iter(fanins[root]))]
            while path:
                net, sources = path[-1]
                for source in sources:
                    if state[source] == unseen:
                        state[source] = on_path
                        path.append((source, iter(fanins[source])))
                        break
                    if state[source] == on_path:
                        nets = [step for step, _ in path]
                        raise self._loop_error([source, *reversed(nets[nets.index(source) :])])
                else:
                    state[net] = placed
                    order.append(net)
                    path.pop()
        return order

    def observed(self, outputs: Sequence[int], order: Sequence[int]) -> set[int]:
        """Return the nets that reach an output or a flip-flop."""
        observed = set(outputs).union(*(self.fanins[net] for net in order if self.kinds[net] in FLIP_FLOPS))
        for net in reversed(order):
            if net in observed:
                observed.update(self.fanins[net])
        return observed

    def netlist(
        self,
        name: str,
        outputs: Sequence[int],
        order: list[int],
        initial_values: Mapping[str, int],
        layout: Layout | None = None,
    ) -> Netlist:
        renumbered = np.empty(len(order), np.int64)
        renumbered[order] = np.arange(len(order))
        fanins = [self.fanins[net] for net in order]
        return Netlist(
            name=name,
            nets=tuple(self.names[net] for net in order),
            kinds=np.array(self.kinds, np.uint8)[order],
            fanin_start=starts_of(np.fromiter(map(len, fanins), np.int64)),
            fanin=renumbered[np.fromiter(chain.from_iterable(fanins), np.int64)],
            output_nets=renumbered[np.array(outputs, np.int64)],
            lut_tables={int(renumbered[net]): table for net, table in self.tables.items()},
            initial_values=initial_values,
            layout=layout,
        )

    def _loop_error(self, nets: list[int]) -> NetlistError:
        loop = [self.names[net] for net in nets]
        if len(loop) > _MOST_NAMES_SHOWN:
            half = _MOST_NAMES_SHOWN // 2
            loop = [*loop[:half], f"({len(loop) - 2 * half} more)", *loop[-half:]]
        cause = f"combinational loop {' -> '.join(loop)}; break it with a flip-flop"
        return NetlistError(cause, self.path, self.lines[nets[0]])


def unused_name(name: str, *taken: Container[str]) -> str:
    """Return `name`, with underscores added until no container holds it."""
    while any(name in names for names in taken):
        name += "_"
    return name
