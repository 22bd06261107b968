"""Measures how long each command can hold off Ctrl-C, and prints a Markdown table.

python benchmarks/interrupts.py [CASE...] [--seconds 10] [--netlist FILE]

Python acts on a signal only between two calls of compiled code. So a timer signals all the time while the
command runs, and the longest gap between two answers is the worst delay of that run. After so many CPU
seconds the command gets a real SIGINT, and `Exit` is the time from then to the end of its process. Both are
the smaller of wall and CPU time, so that other load on the machine does not count.
"""

import argparse
import json
import os
import shlex
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

BENCHMARKS = Path(__file__).resolve().parents[2] / "shared" / "benchmarks"
CASES = {
    "info": "info {large}",
    "verilog": "info large.v",
    "convert": "convert {large} -o out.v",
    "faults": "faults {large} --collapse dominance",
    "critical": "critical {large}",
    "scan": "scan {large} -o out.v --partial",
    "generate": "generate {large} --effort fast -o out.pat",
    "generate-sat": "generate {shared}/epfl/div.aig --faults div.faults -o out.pat",
    "generate-podem": "generate {large} --algorithm podem -o out.pat",
    "generate-bdd": "generate {shared}/iscas85/c6288.bench --algorithm difference -o out.pat",
    "grade": "grade {large} --random 10000000",
    "prove": "grade {shared}/epfl/div.aig --random 10000 --faults div.faults --prove",
    "sequential": "grade {large} --random 100000 --sequential --initial 0",
    "simulate": "simulate {large} large.pat",
    "compact": "compact {large} large.pat -o out.pat",
    "compact-exact": "compact {shared}/iscas85/c6288.bench c6288.pat --exact -o out.pat",
    "explain": "explain {shared}/iscas85/c6288.bench 1/0 --algorithm difference",
    "diagnose": "diagnose {large} large.pat large.log",
    "dictionary": "dictionary {large} large.pat",
    "multiple": "multiple {large} large.pat",
    "profile": "profile {large}",
    "profile-exact": "profile {shared}/iscas85/c6288.bench --method exact",
    "bist": "bist {large} --length 10000000",
    "fault-tree": "reliability {shared}/aralia/nus9601.xml",
}
_TICK = 0.01
_WAITING = 5


def watched(record: str, seconds: float, arguments: list[str]) -> None:
    """Run a command in this process, and keep the longest gap in the file `record`."""
    from atpg.cli import main

    started = time.monotonic()
    last, facts = (time.monotonic(), time.process_time()), {"gap": 0.0, "where": ""}

    def tick(_: int, frame) -> None:
        nonlocal last
        now = time.monotonic(), time.process_time()
        gap, last = min(now[0] - last[0], now[1] - last[1]), now
        # A command that waits for a child process takes no CPU time.
        is_due = now[1] > seconds or now[0] > started + _WAITING * seconds
        if gap > facts["gap"]:
            while frame.f_back and "atpg" not in frame.f_globals.get("__name__", ""):
                frame = frame.f_back
            facts.update(gap=gap, where=f"{frame.f_globals['__name__']}:{frame.f_lineno}")
        elif not is_due:
            return
        if is_due:
            signal.setitimer(signal.ITIMER_REAL, 0)
        Path(record).write_text(json.dumps(facts | {"signalled": now if is_due else None}))
        if is_due:
            signal.raise_signal(signal.SIGINT)

    signal.signal(signal.SIGINT, signal.default_int_handler)
    signal.signal(signal.SIGALRM, tick)
    signal.setitimer(signal.ITIMER_REAL, _TICK, _TICK)
    try:
        main(arguments)
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)


def prepare(name: str, large: Path) -> None:
    """Make the input file of this name in the current folder."""
    import atpg

    sources = {"div": BENCHMARKS / "epfl" / "div.aig", "c6288": BENCHMARKS / "iscas85" / "c6288.bench"}
    netlist = atpg.read_netlist(sources.get(Path(name).stem, large))
    if name.endswith(".v"):
        atpg.write_netlist(netlist, name)
    elif name.endswith(".faults"):
        Path(name).write_text("\n".join(atpg.grade(netlist, random=10_000).faults("undetected")[::100]))
    elif name.endswith(".pat"):
        atpg.grade(netlist, random=2048).patterns.write(name)
    else:
        fault = atpg.grade(netlist, random=1).faults("detected")[0]
        atpg.simulate(netlist, atpg.grade(netlist, random=2048).patterns, faults=[fault]).write(name + ".pat")
        Path(name + ".pat").rename(name)


def measure(case: str, large: Path, seconds: float) -> bool:
    arguments = [part.format(large=large, shared=BENCHMARKS) for part in shlex.split(CASES[case])]
    for name in arguments:
        if name.startswith(("large.", "div.", "c6288.")) and not Path(name).exists():
            prepare(name, large)
    before = set(Path().iterdir())
    command = [sys.executable, __file__, "--watch", "record.json", str(seconds), *arguments]
    with tempfile.TemporaryFile() as errors:
        process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=errors)
        _, status, usage = os.wait4(process.pid, 0)
        ended, process.returncode = time.monotonic(), os.waitstatus_to_exitcode(status)
        errors.seek(0)
        complaint = errors.read().decode()
    facts, leaving = json.loads(Path("record.json").read_text()), None
    if facts["signalled"]:
        leaving = min(ended - facts["signalled"][0], usage.ru_utime + usage.ru_stime - facts["signalled"][1])
    written = set(Path().iterdir()) - before
    is_clean = process.returncode == (0 if leaving is None else 130) and "Traceback" not in complaint
    is_clean &= all(path.name.startswith(("out.", "record.")) for path in written)
    for path in written:
        path.unlink()
    cells = (f"{facts['gap']:.2f}", facts["where"], "done before" if leaving is None else f"{leaving:.2f}")
    print("|", " | ".join([case, *cells, "yes" if is_clean else repr(complaint[-200:])]), "|", flush=True)
    return is_clean and facts["gap"] + (leaving or 0) <= 1


if __name__ == "__main__":
    if sys.argv[1:2] == ["--watch"]:
        watched(sys.argv[2], float(sys.argv[3]), sys.argv[4:])
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(CASES))
    parser.add_argument("--seconds", type=float, default=10)
    parser.add_argument("--netlist", type=Path, default=BENCHMARKS / "itc99" / "b18_opt.bench")
    options = parser.parse_args()
    netlist_file = options.netlist.resolve()
    print("| Case | Longest gap, s | Ends at | Exit, s | Clean |\n| --- | ---: | --- | ---: | --- |")
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        verdicts = [measure(case, netlist_file, options.seconds) for case in options.cases or CASES]
    sys.exit(not all(verdicts))
