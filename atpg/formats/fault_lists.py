"""Fault-list files: one fault name a line, with comments after `#` or on lines that start with `*`.

This also reads the .flt files of Atalanta and HOPE.
"""

import re
from collections.abc import Iterable

import numpy as np

from atpg import files
from atpg.errors import FaultError, StrPath
from atpg.faults.lists import FaultList
from atpg.faults.names import FaultNames
from atpg.netlist.model import Netlist, check_netlist

_BEFORE_COMMENT = re.compile(r'(?:"[^"]*"|[^#])*')


def read_faults(path: StrPath, netlist: Netlist) -> FaultList:
    """Read a list of this netlist's faults. A fault that is listed twice counts once."""
    check_netlist(netlist)
    names = netlist.derived(FaultNames)
    numbers: dict[int, None] = {}
    for line, text in files.read_lines(path):
        name = _BEFORE_COMMENT.findall(text)[0].strip()
        if name and not name.startswith("*"):
            try:
                numbers[names.number(name)] = None
            except FaultError as error:
                raise FaultError(error.cause, path, line) from None
    if not numbers:
        raise FaultError("the file lists no fault; write one a line, such as n5/0", path, 1)
    return FaultList(netlist, np.fromiter(numbers, np.int64))


def write_faults(faults: Iterable[str], path: StrPath) -> None:
    """Write fault names, one a line."""
    with files.replacing(path) as stream:
        stream.writelines(f"{name}\n" for name in faults)
