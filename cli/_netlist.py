"""The NETLIST argument, with the options that say how to read it."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from atpg.errors import FileError, NetlistError, suggestion

if TYPE_CHECKING:
    from atpg.netlist.model import Netlist

_Command = Callable[..., None]


@dataclass(frozen=True)
class NetlistSource:
    """Reading is a step of its own, so that a command can check its outputs first."""

    name: str
    mux: str | None

    @property
    def files(self) -> list[str]:
        """What no output may overwrite."""
        return [self.name]

    def read(self) -> "Netlist":
        from atpg.formats.netlists import read_netlist

        path = Path(self.name)
        if path.exists() and not path.is_dir():
            return read_netlist(self.name, mux=self.mux)
        from atpg import circuits

        try:
            return circuits.load(self.name)
        except NetlistError as error:
            if path.is_dir():
                raise FileError("this is a folder; give a netlist file", self.name) from None
            if path.name == self.name and not path.suffix:
                raise FileError(f"no such file, and {error.cause} (see `atpg circuits`)", self.name) from None
        neighbours = [str(other) for other in path.parent.glob("*")]
        raise FileError(f"no such file{suggestion(self.name, neighbours)}", self.name)


def netlist_argument(command: _Command) -> _Command:
    """Add NETLIST and its options, which the command gets as one `source`."""

    @click.argument("netlist", type=click.Path())
    @click.option(
        "--mux",
        type=click.Choice(["s01", "s10", "01s"]),
        help="Operand order of a .bench MUX: s is the select, 0 and 1 are what it chooses.  [default: s01]",
    )
    @functools.wraps(command)
    def with_source(netlist: str, mux: str | None, **options: Any) -> None:
        command(source=NetlistSource(netlist, mux), **options)

    return with_source
