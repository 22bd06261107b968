"""Measures profiles and self-test on the public benchmarks, and prints Markdown tables.

python benchmarks/random_testing.py prediction [NAME...]    predicted against simulated coverage
python benchmarks/random_testing.py bist [NAME...]          time and memory of `atpg bist`
python benchmarks/random_testing.py closing [NAME...]       weights, reseeding and top-up patterns

Times are CPU seconds, user and system, of all threads together.
"""

import argparse
import csv
import os
import subprocess
import sys
import time
from pathlib import Path

import atpg
from atpg.bist import run_bist
from atpg.testability.profiling import detectability

BENCHMARKS = Path(__file__).resolve().parents[2] / "shared" / "benchmarks"
LENGTHS = (100, 1_000, 100_000)


def path_of(name: str) -> Path:
    return next(BENCHMARKS.glob(f"*/{name}.bench"), None) or sys.exit(f"{BENCHMARKS} has no {name}.bench")


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def heading(*cells: str) -> None:
    row(*cells)
    row(*["---"] * len(cells))


def prediction(names: list[str]) -> bool:
    """Return whether every prediction lies within 0.2 points plus three standard errors of 100 runs."""
    with (BENCHMARKS / "circuits.csv").open() as table:
        iscas = [
            Path(line["file"]).stem for line in csv.DictReader(table) if line["file"].startswith("iscas")
        ]
    heading("Circuit", "Profile", "Seconds", *(f"L = {length:,}" for length in LENGTHS), "Of the tolerance")
    worst = 0.0
    for name in names or iscas:
        started = time.process_time()
        profile = detectability(atpg.read_netlist(path_of(name)))
        seconds = time.process_time() - started
        pairs = [(profile.coverage(run.length), run) for run in profile.simulate(LENGTHS, runs=100)]
        used = max(abs(predicted - run.mean) / (0.002 + 3 * run.standard_error) for predicted, run in pairs)
        cells = (f"{100 * p:.2f} / {100 * run.mean:.2f} ± {100 * run.standard_error:.2f}" for p, run in pairs)
        row(name, profile.method, f"{seconds:.1f}", *cells, f"{used:.0%}")
        worst = max(worst, used)
    return worst <= 1


def bist(names: list[str]) -> bool:
    heading("Circuit", "Options", "Seconds", "MB")
    for name in names or ["s38417"]:
        for options in ("--length 100000", "--length 100000 --no-predict", "--length 400000 --no-predict"):
            command = [sys.executable, "-m", "atpg", "bist", str(path_of(name)), *options.split()]
            with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
                _, status, usage = os.wait4(process.pid, 0)
            if status:
                return False
            row(name, f"`{options}`", f"{usage.ru_utime + usage.ru_stime:.1f}", usage.ru_maxrss // 1024)
    return True


def closing(names: list[str]) -> bool:
    """Return whether reseeding and top-up patterns both reach every testable fault."""
    heading("Circuit", "LFSR", "Weighted", "With seeds", "Seeds", "With top-up", "Stored patterns")
    is_complete = True
    for name in names or ["c2670", "c7552"]:
        netlist = atpg.read_netlist(path_of(name))
        results = _, _, seeded, topped = [
            run_bist(netlist, 10_000, predict=False, **options)
            for options in ({}, {"generator": "weighted"}, {"reseed": True}, {"top_up": True})
        ]
        plain, weighted, *complete = (f"{result.collapsed.test_coverage:.2%}" for result in results)
        seeds = f"{len(seeded.seeds)} of {seeded.design.lfsr.width} bits"
        row(name, plain, weighted, complete[0], seeds, complete[1], len(topped.top_up))
        is_complete &= seeded.collapsed.test_coverage == topped.collapsed.test_coverage == 1
    return is_complete


if __name__ == "__main__":
    tables = {table.__name__: table for table in (prediction, bist, closing)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("table", choices=tables)
    parser.add_argument("names", nargs="*")
    arguments = parser.parse_args()
    sys.exit(not tables[arguments.table](arguments.names))
