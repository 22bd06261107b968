"""Times `atpg.reliability` on the Aralia fault trees and on three large models.

    python benchmarks/reliability.py [--scram PATH] [--hard]

Times are CPU seconds, user and system. The trees are solved in this one process, imports included.
Exits with 1 if a probability differs from the reference in its six digits.
"""

import argparse
import csv
import functools
import importlib
import os
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

SHARED = Path(__file__).resolve().parents[2] / "shared" / "benchmarks"


def timed(action: Callable[[], Any]) -> tuple[Any, float]:
    def clock() -> float:
        return time.process_time() + os.times().children_user + os.times().children_system

    started = clock()
    return action(), clock() - started


def solve_tree(path: Path) -> str:
    from atpg import reliability

    try:
        return f"{reliability.read_model(path).unreliability():.6g}"
    except reliability.TooLargeError:
        return "refused"


def run_trees(folder: Path, scram: str | None, hard: bool) -> bool:
    with (folder / "fault-trees.csv").open() as table:
        references = {row["tree"]: row["probability"] for row in csv.DictReader(table)}
    ours, theirs, matches = timed(lambda: importlib.import_module("atpg.reliability"))[1], 0.0, []
    print(f"{'tree':10} {'probability':>12} {'reference':>12} {'atpg':>7} {'scram':>7}")
    for name, reference in references.items():
        if not reference and not hard:
            continue
        path = folder / "aralia" / f"{name}.xml"
        probability, seconds = timed(functools.partial(solve_tree, path))
        peer = 0.0
        if reference and scram:
            command = [scram, "--bdd", "--probability", "true", "-l", "1", str(path)]
            peer = timed(functools.partial(subprocess.run, command, check=True, stdout=subprocess.DEVNULL))[1]
        if reference:
            ours, theirs = ours + seconds, theirs + peer
            matches.append(probability == f"{float(reference):.6g}")
        print(
            f"{name:10} {probability:>12} {reference:>12} {seconds:7.2f} {f'{peer:.2f}' if peer else '':>7}"
        )
    print(
        f"{sum(matches)} of {len(matches)} match: atpg {ours:.1f} s"
        + (f", scram {theirs:.1f} s" if scram else "")
    )
    return all(matches)


def run_large_models() -> None:
    from atpg.reliability import KOfN, Markov, Network, Unit, analyze

    def k_of_n() -> KOfN:
        return KOfN(500, [Unit(rate=1e-4 * (1 + number / 1000)) for number in range(1000)])

    def grid() -> Network:
        edges = [((row, column), (row, column + 1)) for row in range(6) for column in range(5)]
        edges += [(start[::-1], stop[::-1]) for start, stop in edges]
        return Network(edges, source=(0, 0), target=(5, 5), link=Unit(rate=1e-4))

    def birth_death() -> Markov:
        count = 99_999
        failures = [(failed, failed + 1, (count - failed) * 1e-4) for failed in range(count)]
        repairs = [(failed + 1, failed, (failed + 1) * 0.1) for failed in range(count)]
        return Markov(failures + repairs, up=range(150), initial=0)

    print("\nBuilding, and every figure of `atpg reliability --time 4000 --threshold 0.99`:")
    models = {"500 of 1000 unequal units": k_of_n, "6 x 6 grid": grid, "100,000-state chain": birth_death}
    for title, build in models.items():
        analysis, seconds = timed(lambda build=build: analyze(build(), 4000, threshold=0.99))
        print(f"{title:26} R = {analysis.reliability:.6f}  MTTF = {analysis.mttf:<12.6g} {seconds:5.2f} s")


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--scram", metavar="PATH", help="a SCRAM executable to time on the same trees")
    parser.add_argument("--hard", action="store_true", help="also try the trees without a reference value")
    parser.add_argument(
        "--data", type=Path, default=SHARED, help="the folder with fault-trees.csv and aralia/"
    )
    options = parser.parse_args()
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    all_match = run_trees(options.data, options.scram, options.hard)
    run_large_models()
    return 0 if all_match else 1


if __name__ == "__main__":
    sys.exit(main())
