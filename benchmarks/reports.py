"""What a report costs: its size, the time that it adds to a run, and the time to open its page.

    python benchmarks/reports.py ../shared/benchmarks/itc99/b17_opt.bench [--patterns FILE] [--chromium PATH]

Each report is written by a fresh process that has just graded the patterns, so loading is counted too.
"""

import argparse
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import atpg

WRITER = """
import gc, sys, time
import atpg
gc.set_threshold(100_000)  # as the command does
netlist = atpg.read_netlist(sys.argv[1])
result = atpg.grade(netlist, atpg.read_patterns(sys.argv[2], netlist))
started, used = time.perf_counter(), time.process_time()
atpg.write_report(result, sys.argv[3])
print(time.perf_counter() - started, time.process_time() - used)
"""


def writing_seconds(netlist: str, patterns: Path, report: Path, runs: int) -> list[float]:
    """Return the median wall-clock and CPU time."""
    command = [sys.executable, "-c", WRITER, netlist, str(patterns), str(report)]
    times = [map(float, subprocess.check_output(command, text=True).split()) for _ in range(runs)]
    return list(map(statistics.median, zip(*times, strict=True)))


def browser_seconds(chromium: str, report: Path) -> dict[str, float]:
    from playwright.sync_api import sync_playwright

    seconds = {}
    with sync_playwright() as driver:
        page = driver.chromium.launch(executable_path=chromium).new_page(offline=True)
        steps = {
            "open": lambda: page.goto(report.as_uri()),
            "sort by name": lambda: page.click("#explorer th button"),
            "search": lambda: page.fill("#explorer [type=search]", "1"),
        }
        for name, step in steps.items():
            started = time.perf_counter()
            step()
            page.wait_for_selector("#explorer tbody tr")
            page.evaluate("new Promise((painted) => requestAnimationFrame(() => setTimeout(painted)))")
            seconds[name] = time.perf_counter() - started
    return seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("netlist")
    parser.add_argument("--patterns", type=Path, help="default: generate some")
    parser.add_argument("--chromium", help="the browser's path, to time the page in it")
    parser.add_argument("--formats", nargs="+", default=["html", "json", "csv", "md"])
    parser.add_argument("--runs", type=int, default=3)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        patterns = options.patterns or Path(folder, "generated.pat")
        if not options.patterns:
            atpg.generate(atpg.read_netlist(options.netlist), effort="fast").patterns.write(patterns)
        for suffix in options.formats:
            report = Path(folder, f"report.{suffix}")
            wall, used = writing_seconds(options.netlist, patterns, report, options.runs)
            print(
                f"{suffix:5} {report.stat().st_size / 1e6:6.2f} MB  adds {wall:.2f} s ({used:.2f} s of CPU)"
            )
            if suffix == "html" and options.chromium:
                for step, seconds in browser_seconds(options.chromium, report).items():
                    print(f"      {step}: {seconds:.2f} s")


if __name__ == "__main__":
    main()
