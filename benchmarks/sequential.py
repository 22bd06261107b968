"""Measures the flow from mapped netlists to STIL, reading cells, sequential grading, partial scan and EPFL.

    python benchmarks/sequential.py [flow] [reading] [grading] [partial] [epfl] [--hope PROGRAM]

Each figure is of whole commands. CPU seconds are user and system together. Exit status 1 means that two
results which must agree do not.
"""

import argparse
import json
import os
import random
import re
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

BENCHMARKS = Path(__file__).resolve().parents[2] / "shared" / "benchmarks"


class Run(NamedTuple):
    printed: str
    cpu: float
    wall: float
    megabytes: float

    @property
    def result(self):
        return json.loads(self.printed)


def measured(*command, check=True):
    started = time.perf_counter()
    with subprocess.Popen(list(map(str, command)), stdout=subprocess.PIPE, text=True) as process:
        printed = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status and check:
        sys.exit(f"failed: {' '.join(map(str, command))}")
    return Run(
        printed, usage.ru_utime + usage.ru_stime, time.perf_counter() - started, usage.ru_maxrss / 1024
    )


def atpg(*arguments):
    return measured(sys.executable, "-m", "atpg", *arguments, "--json")


def print_row(name, runs):
    result = runs[-1].result
    counts = [result["collapsed"][key] for key in ("total", "detected", "redundant", "untestable", "aborted")]
    cpu, wall = sum(run.cpu for run in runs), sum(run.wall for run in runs)
    cells = [f"{count:,}" for count in (*counts, result["patterns"])]
    cells += [f"{cpu:.1f}", f"{wall:.1f}", f"{max(run.megabytes for run in runs):.0f}"]
    print(f"| {name} | {' | '.join(cells)} |", flush=True)


def print_heading():
    print(
        "| Netlist | Classes | Detected | Redundant | Untestable | Aborted | Patterns | CPU s | Wall s | MB |"
    )
    print("|---" * 10 + "|")


def flow(options):
    print_heading()
    agree = True
    for path in sorted((options.benchmarks / "mapped").glob("*.v"), key=lambda path: path.stat().st_size):
        name, library = path.stem.split("_")
        liberty = ("--liberty", options.benchmarks / "liberty" / f"{library}.lib")
        runs = [atpg("scan", path, *liberty, "--chains", 4, "-o", "scanned.v")]
        runs.append(atpg("generate", "scanned.v", *liberty, "-o", "patterns.stil"))
        print_row(name, runs)
        graded = atpg("grade", "scanned.v", "patterns.stil", *liberty, "--prove")
        agree &= graded.result["collapsed"] == runs[-1].result["collapsed"]
    return agree


def reading(options):
    """Read flat netlists of 100,000 and 1,000,000 cells: copies of the scanned AES core."""
    liberty = options.benchmarks / "liberty" / "sg13g2.lib"
    atpg("scan", options.benchmarks / "mapped" / "aes_sg13g2.v", "--liberty", liberty, "-o", "core.v")
    head, body = Path("core.v").read_text().removesuffix("endmodule\n").split("\n);\n", 1)
    ports, body = re.findall(r"(?m)^  (?:in|out)put .*\n", body), re.sub(r"(?m)^  (in|out)put .*\n", "", body)
    # All copies share the clock and the scan enable. Every other name gets the number of its copy.
    name = re.compile(r"(?<![\w.'])(?!(?:sg13g2_\w+|input|output|wire|assign|clk|scan_en)\b)(?=[A-Za-z_])")
    parts = [name.sub("@", text) for text in (head.partition("(")[2] + ",", "".join(ports), body)]
    for copies in (10, 100):
        names, declarations, cells = (
            dict.fromkeys(
                line for copy in range(copies) for line in part.replace("@", f"u{copy}_").split("\n")
            )
            for part in parts
        )
        lines = ["module copies (", "".join(names).rstrip(",") + ");", *declarations, *cells, "endmodule"]
        Path("copies.v").write_text("\n".join(lines))
        del cells, lines
        script = f"import atpg; n = atpg.read_netlist('copies.v', liberty={str(liberty)!r}); print(n, end='')"
        run = measured(sys.executable, "-c", script)
        print(
            f"{run.printed}: {run.cpu:.1f} s of CPU, {run.wall:.1f} s in all, {run.megabytes:.0f} MB",
            flush=True,
        )
    return True


def grading(options):
    shutil.copy(options.benchmarks / "iscas89" / "s38417.bench", ".")
    rng, inputs = random.Random(0), atpg("info", "s38417.bench").result["netlist"]["inputs"]
    rows = (f"{cycle}: {rng.getrandbits(inputs):0{inputs}b}\n" for cycle in range(1, 1001))
    Path("random.seq").write_text("".join(rows))
    ours = atpg("grade", "s38417.bench", "random.seq", "--sequential")
    detected = ours.result["collapsed"]["detected"]
    print(f"s38417, 1,000 cycles: {detected:,} detected in {ours.cpu:.1f} s of CPU, {ours.wall:.1f} s in all")
    if options.hope is None:
        return True
    peer = measured(options.hope, "-t", "random.seq", "s38417.bench", check=False)
    theirs = int(re.search(r"Number of detected faults\s*:\s*(\d+)", peer.printed)[1])
    print(f"HOPE: {theirs:,} detected in {peer.cpu:.1f} s of CPU, {peer.wall:.1f} s in all")
    return theirs == detected


def partial(options):
    scan = atpg("scan", options.benchmarks / "iscas89" / "s5378.bench", "--partial", "-o", "partial.v")
    made = atpg("generate", "partial.v", "-o", "partial.pat")
    print(f"{scan.result['scanned']} flip-flops scanned, {made.result['sequences']} sequences")
    print_heading()
    print_row("s5378", [made])
    graded = atpg("grade", "partial.v", "partial.pat", "--sequential")
    return graded.result["collapsed"]["detected"] == made.result["collapsed"]["detected"]


def epfl(options):
    print_heading()
    for path in sorted((options.benchmarks / "epfl").iterdir(), key=lambda path: path.stat().st_size):
        print_row(path.name, [atpg("generate", path, "-o", "patterns.pat")])
    return True


def main():
    parts = {part.__name__: part for part in (flow, reading, grading, partial, epfl)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(parts)}; by default all")
    parser.add_argument("--hope", type=lambda name: Path(name).resolve(), metavar="PROGRAM")
    parser.add_argument("--benchmarks", type=lambda name: Path(name).resolve(), default=BENCHMARKS)
    options = parser.parse_args()
    if unknown := set(options.parts) - set(parts):
        parser.error(f"there is no part {min(unknown)}")
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        verdicts = [parts[name](options) for name in options.parts or parts]
    return int(not all(verdicts))


if __name__ == "__main__":
    sys.exit(main())
