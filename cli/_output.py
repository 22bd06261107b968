"""What every command prints with. Results go to stdout; warnings and progress go to stderr."""

import contextlib
import json
import re
import sys
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import islice
from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    from rich.progress import Progress

    from atpg.progress import ProgressCallback

EXIT_CHECK_FAILED = 1
EXIT_BAD_INPUT = 2
EXIT_INTERRUPTED = 130
EXIT_CLOSED_PIPE = 141

_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff]")
_SECONDS_BEFORE_PROGRESS = 0.7


def printable(text: str) -> str:
    """Escape control characters, so that a name in a user's file cannot drive the terminal."""
    return _CONTROL.sub(lambda match: ascii(match[0])[1:-1], text)


def echo(text: str = "") -> None:
    click.echo(printable(text))


def echo_lines(lines: Iterable[str]) -> None:
    """Print many lines, which end in their own line breaks, without a flush for each."""
    remaining = iter(lines)
    while block := "".join(islice(remaining, 1000)):
        click.echo(printable(block), nl=False)


def echo_error(text: str) -> None:
    click.echo(printable(text), err=True)


def echo_warning(text: str) -> None:
    echo_error(f"warning: {text}")


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def echo_json(document: Mapping[str, Any]) -> None:
    click.echo(json.dumps(document, indent=2, allow_nan=False))


def echo_table(rows: Sequence[Sequence[object]], align: str) -> None:
    """Print rows in columns; `align` has one `<` or `>` for each column."""
    cells = [[printable(str(cell)) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        columns = zip(row, align, widths, strict=True)
        click.echo("  ".join(f"{cell:{side}{width}}" for cell, side, width in columns).rstrip())


@contextlib.contextmanager
def progress_bar() -> Iterator["ProgressCallback | None"]:
    """Yield a progress callback on a terminal. The bar appears only once a run has taken a while."""
    if not sys.stderr.isatty():
        yield None
        return
    started = time.monotonic()
    bar: Progress | None = None

    def update(stage: str, done: int, total: int) -> None:
        nonlocal bar
        if bar is None and time.monotonic() - started > _SECONDS_BEFORE_PROGRESS:
            bar = _start_bar()
        if bar is not None:
            bar.update(bar.task_ids[0], description=stage, completed=done, total=total)

    try:
        yield update
    finally:
        if bar is not None:
            bar.stop()


def _start_bar() -> "Progress":
    from rich import progress
    from rich.console import Console

    bar = progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        console=Console(stderr=True),
        transient=True,
    )
    bar.add_task("")
    bar.start()
    return bar
