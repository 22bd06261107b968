"""Measures time and memory on long pattern files, and on large BLIF and AIGER netlists.

    python benchmarks/large_files.py patterns NETLIST [--rows N]... [--skip COMMAND]...
    python benchmarks/large_files.py netlists [--gates N]...

Each step is a process of its own. Times are CPU seconds, user and system together, and memory is the peak of
what is resident. Files go to the temporary folder.
"""

import argparse
import os
import random
import subprocess
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

_WRITE = """import atpg, sys
netlist = atpg.read_netlist(sys.argv[1])
atpg.simulate(netlist, atpg.grade(netlist, random=int(sys.argv[2])).patterns).write(sys.argv[3])
print(atpg.list_faults(netlist)[0])"""


def measure(label, *arguments):
    """Run Python with these arguments, print the cost, and return the start of its output."""
    with tempfile.TemporaryFile() as output:
        process = subprocess.Popen([sys.executable, *map(str, arguments)], stdout=output)
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            sys.exit(f"{label} failed")
        print(
            f"  {label:18}{usage.ru_utime + usage.ru_stime:8.1f} s{usage.ru_maxrss / 1024:8.0f} MB",
            flush=True,
        )
        output.seek(0)
        return output.readline().decode().strip()


def patterns(netlist, rows, skipped, folder):
    good, chip, short = (folder / name for name in ("good.pat", "chip.pat", "short.pat"))
    print(f"{rows:,} rows for {netlist}")
    fault = measure("write", "-c", _WRITE, netlist, rows, good)
    print(f"  {'the file':28}{good.stat().st_size / 2**20:8.0f} MB")
    for command, *arguments in (
        ["grade"],
        ["simulate", "--fault", fault, "-o", chip],
        ["compact", "-o", short],
        ["diagnose", chip],
    ):
        if command not in skipped:
            measure(command, "-m", "atpg", command, netlist, good, *arguments)


def graphs(size):
    """Yield and-inverter graphs as a name, the number of inputs, the gates' operands, and the outputs."""
    generator, inputs = random.Random(0), 1000
    near = [
        [2 * generator.randrange(max(1, net - 5000), net) + generator.randrange(2) for _ in range(2)]
        for net in range(inputs + 1, inputs + 1 + size)
    ]
    yield "random", inputs, near, range(inputs + size - 999, inputs + size + 1)
    yield "chain", 1, [[2 * net + 1] * 2 for net in range(1, size + 1)], [size + 1]
    sinks = size // 10
    yield "sinks", sinks + 1, [[2, 2 * net + 4] for net in range(sinks)], range(sinks + 2, 2 * sinks + 2)


def write_aiger(path, inputs, gates, outputs):
    data = bytearray(f"aig {inputs + len(gates)} {inputs} 0 {len(outputs)} {len(gates)}\n".encode())
    data += "".join(f"{2 * net}\n" for net in outputs).encode()
    for net, operands in enumerate(gates, inputs + 1):
        for difference in (2 * net - max(operands), max(operands) - min(operands)):
            while difference > 0x7F:
                data.append(difference & 0x7F | 0x80)
                difference >>= 7
            data.append(difference)
    path.write_bytes(data)


def write_blif(path, inputs, gates, outputs):
    with path.open("w") as file:
        print(".model graph\n.inputs", *(f"n{net + 1}" for net in range(inputs)), file=file)
        print(".outputs", *(f"n{net}" for net in outputs), file=file)
        for net, operands in enumerate(gates, inputs + 1):
            operands = list(dict.fromkeys(operands))
            print(".names", *(f"n{literal >> 1}" for literal in operands), f"n{net}", file=file)
            print("".join(str(1 - (literal & 1)) for literal in operands), 1, file=file)


def write_netlists(size, folder):
    write_blif(folder / "wide.blif", wide := size // 100, [range(2, 2 * wide + 2, 2)], [wide + 1])
    for name, *graph in graphs(size):
        write_aiger(folder / f"{name}.aig", *graph)
        write_blif(folder / f"{name}.blif", *graph)


def netlists(size, folder):
    print(f"Reading {size:,} gates; `sinks` is a net with {size // 10:,}, `wide` a gate of {size // 100:,}")
    # A child starts with its parent's peak of memory, so this process must not build the graphs itself.
    with ProcessPoolExecutor(1) as pool:
        pool.submit(write_netlists, size, folder).result()
    for path in sorted(folder.iterdir()):
        measure(path.name, "-c", "import atpg, sys; atpg.read_netlist(sys.argv[1])", path)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parts = parser.add_subparsers(dest="part", required=True)
    of_patterns = parts.add_parser("patterns")
    of_patterns.add_argument("netlist")
    of_patterns.add_argument("--rows", type=int, action="append")
    of_patterns.add_argument("--skip", choices=["compact", "diagnose"], action="append", default=[])
    parts.add_parser("netlists").add_argument("--gates", type=int, action="append")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        if options.part == "patterns":
            for rows in options.rows or [100_000, 1_000_000]:
                patterns(options.netlist, rows, options.skip, Path(folder))
        else:
            for size in options.gates or [100_000, 1_000_000]:
                netlists(size, Path(folder))


if __name__ == "__main__":
    main()
