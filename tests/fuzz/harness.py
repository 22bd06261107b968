"""Fuzzes one reader with atheris (`pip install atheris`).

    python tests/fuzz/harness.py READER [libFuzzer options] [FILE]
    python tests/fuzz/harness.py blif -max_total_time=60 -artifact_prefix=/tmp/

A finding is saved as crash-*, timeout-* or oom-*; give that file to repeat it, and add it to
test_findings.py.
"""

import functools
import sys
import tempfile
from pathlib import Path

import atheris

sys.path.insert(0, str(Path(__file__).parents[1]))

_DEFAULTS = ["-max_len=4096", "-timeout=10", "-rss_limit_mb=1500"]


def main():
    # Only atpg's own Python is instrumented. Most of it loads when a reader is first called.
    with tempfile.TemporaryDirectory() as folder:
        with atheris.instrument_imports(include=["atpg"], enable_loader_override=False):
            from fuzz import readers

            name, *options = sys.argv[1:] or [""]
            if name not in readers.READERS:
                sys.exit(f"{__doc__}\nThe readers are {', '.join(readers.READERS)}.")
            for sample in readers.samples(name):
                readers.read(name, sample.read_bytes(), folder)
        if all(option.startswith("-") for option in options):
            (corpus := Path(folder) / "corpus").mkdir()
            options += [str(corpus), str(readers.SAMPLES / name)]
        attempt = functools.partial(readers.attempt, name, folder=folder)
        atheris.Setup([sys.argv[0], *_DEFAULTS, *options], lambda data: attempt(data))
        atheris.Fuzz()


if __name__ == "__main__":
    main()
