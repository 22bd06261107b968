"""Reading and writing a netlist in whichever format its file name says."""

import dataclasses
import hashlib
from pathlib import Path

from atpg import files
from atpg.errors import FileError, StrPath
from atpg.formats.bench import bench_lines, parse_bench
from atpg.netlist.model import Netlist, check_netlist

_WRITERS = {".bench": bench_lines}


def read_netlist(path: StrPath, *, mux: str | None = None) -> Netlist:
    """Read a netlist file, which may be gzipped. `mux` is the operand order of a .bench MUX."""
    netlist = parse_bench(files.read_text(path), name=files.stem(path), mux=mux, path=path)
    if not Path(path).is_file():  # a pipe cannot be read a second time
        return netlist
    with Path(path).open("rb") as stream:
        return dataclasses.replace(netlist, file_sha256=hashlib.file_digest(stream, "sha256").hexdigest())


def write_netlist(netlist: Netlist, path: StrPath) -> None:
    """Write a netlist in the format that the suffix names, gzipped if `.gz` follows it."""
    check_netlist(netlist)
    lines = _WRITERS.get(files.suffix(path) or ".bench")
    if lines is None:
        raise FileError(f"cannot write a netlist of this kind; end the name in {', '.join(_WRITERS)}", path)
    with files.replacing(path) as stream:
        stream.writelines(lines(netlist))
