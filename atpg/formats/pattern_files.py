"""Reading and writing patterns in whichever format a file is in."""

from collections.abc import Callable, Iterator

from atpg import files
from atpg.errors import FileError, StrPath
from atpg.formats.pat import parse_pat, pat_lines
from atpg.netlist.model import Netlist, check_netlist
from atpg.simulation.patterns import Patterns, is_sequential

_WRITERS = {".pat": pat_lines, ".txt": pat_lines}


def read_patterns(path: StrPath, netlist: Netlist, *, sequential: bool = False) -> Patterns:
    """Read patterns for this netlist, with their columns in its order. The file may be gzipped."""
    check_netlist(netlist)
    return parse_pat(files.read_lines(path), netlist, path, sequential or is_sequential(netlist))


def write_patterns(patterns: Patterns, path: StrPath) -> None:
    lines = pattern_writer(path)
    with files.replacing(path) as stream:
        stream.writelines(lines(patterns))


def pattern_writer(path: StrPath) -> Callable[[Patterns], Iterator[str]]:
    """Return the format that the suffix names. Call it early, to fail before the work."""
    lines = _WRITERS.get(files.suffix(path) or ".pat")
    if lines is None:
        raise FileError(f"cannot write patterns of this kind; end the name in {' or '.join(_WRITERS)}", path)
    return lines
