"""The line model: a net is a stem, plus one branch per sink when it has more than one.

Lines are numbered net by net, the stem first, so a line comes after every line that feeds it.
Fault number `2 * line + value` is that line stuck at that value.
"""

import numpy as np

from atpg.arrays import Ints, owners_of, read_only, starts_of
from atpg.netlist.model import Netlist

STEM = -1


class Lines:
    """Get it through `netlist.derived(Lines)`."""

    def __init__(self, netlist: Netlist) -> None:
        sink_counts = np.diff(netlist.fanout_start)
        first_line = starts_of(1 + np.where(sink_counts > 1, sink_counts, 0))
        self.net: Ints = read_only(owners_of(first_line))
        self.of_stem: Ints = read_only(first_line[:-1])

        nets = netlist.sink_nets[netlist.fanout]
        is_branch = sink_counts[nets] > 1
        rank = np.arange(len(nets)) - netlist.fanout_start[nets]
        lines = self.of_stem[nets] + np.where(is_branch, 1 + rank, 0)
        #: The line that each sink reads: its branch, or the stem where it is the only sink.
        self.of_sink: Ints = np.empty_like(lines)
        self.of_sink[netlist.fanout] = lines
        #: The sink of each branch, and STEM for a stem.
        self.sink: Ints = np.full(len(self.net), STEM)
        self.sink[lines[is_branch]] = netlist.fanout[is_branch]

    def __len__(self) -> int:
        return len(self.net)
