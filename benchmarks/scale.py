#!/usr/bin/env python3
"""Wire copies of circuits into large ones, and measure how time and memory grow with their size.

    python benchmarks/scale.py [--gates 100000 --gates 1000000] [--step read ...] [--keep FOLDER] NETLIST...

The netlists are copied in turn, and the copies form a tree: every other input of a copy reads an output of
its parent, and that output is no longer a port. Each step runs in a process of its own. Its seconds leave out
the steps before it, and its memory is the peak of the process.
"""

import argparse
import json
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from itertools import cycle
from pathlib import Path

import atpg

STEPS = ("read", "read-verilog", "collapse", "grade", "generate")
GRADED_PATTERNS = 1024


def wired(parts: Sequence[atpg.Netlist], gates: int) -> atpg.Netlist:
    builder = atpg.NetlistBuilder(f"wired{gates}")
    unread: list[list[str]] = []  # the outputs of each copy that no child reads
    for copy, part in enumerate(copies(parts, gates)):
        offered = unread[(copy - 1) // 2] if copy else []
        names = {net: f"u{copy}_{net}" for net in part.nets}
        for place, net in enumerate(part.inputs):
            if place % 2 and offered:
                names[net] = offered.pop()
            else:
                builder.add_input(names[net])
        for net, kind, operands, table in map(part.gate, part.nets[len(part.inputs) :]):
            if kind != "UNKNOWN":
                sources = [names[operand] for operand in operands]
                builder.add_gate(names[net], kind, sources, table=table if kind == "LUT" else None)
        unread.append([names[net] for net in part.outputs])
    for outputs in unread:
        for net in outputs:
            builder.add_output(net)
    return builder.build()


def copies(parts: Sequence[atpg.Netlist], gates: int) -> Iterator[atpg.Netlist]:
    """Yield the parts in turn, until the nearest that they come to so many gates."""
    for part in cycle(parts):
        yield part
        gates -= part.gate_count
        if gates < part.gate_count / 2:
            return


def run_step(step: str, path: Path) -> dict[str, object]:
    started = time.perf_counter()
    netlist = atpg.read_netlist(path.with_suffix(".v") if step == "read-verilog" else path)
    if not step.startswith("read"):
        started = time.perf_counter()
    outcome = f"{netlist.gate_count:,} gates"
    if step == "collapse":
        outcome = f"{len(atpg.list_faults(netlist)):,} classes"
    elif step == "grade":
        outcome = f"{atpg.grade(netlist, random=GRADED_PATTERNS).collapsed.detected:,} detected"
    elif step == "generate":
        result = atpg.generate(netlist, effort="fast")
        result.patterns.write(path.with_suffix(".pat"))
        outcome = f"{len(result.patterns):,} patterns, {result.collapsed.aborted:,} aborted"
    seconds = time.perf_counter() - started
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    megabytes = peak / (1024**2 if sys.platform == "darwin" else 1024)
    return {"seconds": seconds, "megabytes": megabytes, "outcome": outcome}


def build(netlists: Sequence[Path], gates: int, path: Path) -> None:
    netlist = wired([atpg.read_netlist(part) for part in netlists], gates)
    atpg.write_netlist(netlist, path)
    atpg.write_netlist(netlist, path.with_suffix(".v"))


def in_a_child(*arguments: object) -> str:
    """A child's peak memory starts at that of this process, so this one never holds a circuit."""
    command = [sys.executable, __file__, *map(str, arguments)]
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout


def compare(options: argparse.Namespace, folder: Path) -> None:
    sizes = options.gates or [100_000, 1_000_000]
    for gates in sizes:
        if not (folder / f"wired{gates}.bench").exists():
            in_a_child("--build", folder / f"wired{gates}.bench", "--gates", gates, *options.netlists)
    print("| Step | Outcome | Seconds | MB | Time grows | Memory grows |\n|---|---|---:|---:|---:|---:|")
    for step in options.step or STEPS:
        before = None
        for gates in sizes:
            run = json.loads(in_a_child("--run", step, folder / f"wired{gates}.bench"))
            growth = [f"{run[key] / before[key]:.1f}" if before else "" for key in ("seconds", "megabytes")]
            cells = [step, run["outcome"], f"{run['seconds']:.2f}", f"{run['megabytes']:,.0f}", *growth]
            print("| " + " | ".join(cells) + " |", flush=True)
            before = run


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("netlists", nargs="+", type=Path, metavar="NETLIST")
    parser.add_argument("--gates", action="append", type=int, metavar="N", help="default: 100000, 1000000")
    parser.add_argument("--step", action="append", choices=STEPS, help="default: all")
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="keep the circuits here, and reuse them")
    parser.add_argument("--build", type=Path, help=argparse.SUPPRESS)
    parser.add_argument("--run", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.build:
        build(options.netlists, options.gates[0], options.build)
    elif options.run:
        print(json.dumps(run_step(options.run, options.netlists[0])))
    elif options.keep:
        options.keep.mkdir(parents=True, exist_ok=True)
        compare(options, options.keep)
    else:
        with tempfile.TemporaryDirectory() as scratch:
            compare(options, Path(scratch))


if __name__ == "__main__":
    main()
