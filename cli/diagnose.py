"""`atpg diagnose`."""

from typing import TYPE_CHECKING

import click

from atpg.errors import PatternError

from ._netlist import NetlistSource, netlist_argument
from ._options import json_option, threads_option
from ._output import echo, echo_json, echo_table, plural, progress_bar
from ._results import faults_option, read_fault_file

if TYPE_CHECKING:
    from atpg.diagnosis.ranking import Diagnosis

_MOST_FAULTS_SHOWN = 6


@click.command("diagnose", short_help="Find the fault that explains a failing chip.")
@netlist_argument
@click.argument("pattern_file", metavar="PATTERNS", type=click.Path())
@click.argument("response_file", metavar="RESPONSES", type=click.Path())
@click.option(
    "--limit",
    type=click.IntRange(min=1),
    default=10,
    show_default=True,
    metavar="N",
    help="How many candidates to list.",
)
@click.option("--truncated", is_flag=True, help="The tester stopped after the last failure that is listed.")
@faults_option
@threads_option
@json_option
def command(
    source: NetlistSource,
    pattern_file: str,
    response_file: str,
    limit: int,
    truncated: bool,
    fault_file: str | None,
    threads: int | None,
    as_json: bool,
) -> None:
    """Rank the stuck-at faults by how well they explain what a chip answered to PATTERNS.

    RESPONSES is a pattern file with the chip's outputs, or lists the failures, as in `3: y z` for
    outputs y and z under the third pattern.

    \b
    Example:
      atpg simulate c17 c17.pat --fault 16/0 -o chip.pat
      atpg diagnose c17 c17.pat chip.pat
    """
    from atpg import read_patterns
    from atpg.diagnosis.ranking import diagnose
    from atpg.formats.failures import read_responses

    netlist = source.read()
    patterns = read_patterns(pattern_file, netlist)
    responses = read_responses(response_file, netlist, patterns)
    faults = read_fault_file(fault_file, netlist)
    try:
        with progress_bar() as progress:
            diagnosis = diagnose(
                netlist,
                patterns,
                responses,
                faults=faults,
                limit=limit,
                truncated=truncated,
                threads=threads,
                progress=progress,
            )
    except PatternError as error:
        raise PatternError(error.cause, response_file, error.line) from None
    if as_json:
        echo_json(diagnosis.to_dict())
    else:
        _echo_diagnosis(diagnosis)


def _echo_diagnosis(diagnosis: "Diagnosis") -> None:
    applied = plural(diagnosis.patterns, "pattern")
    if diagnosis.verdict == "passed":
        echo(f"Nothing failed: every observed response to the {applied} is that of the good circuit.")
        return
    failures = plural(diagnosis.failures, "failure")
    echo(f"{len(diagnosis.failing_patterns):,} of {applied} failed, with {failures}.")
    if diagnosis.verdict == "explained":
        best = diagnosis.candidates[0].faults
        alike = f"These {len(best):,} faults, which the patterns cannot tell apart, each explain"
        echo(f"{alike if len(best) > 1 else 'This fault explains'} everything: {' '.join(best)}")
    elif diagnosis.candidates:
        echo("No single stuck-at fault explains everything. The nearest are:")
    else:
        echo("No single stuck-at fault explains any of the failures.")
        return
    rows: list[list[object]] = [["rank", "score", "explained", "unexplained", "mispredicted", "faults"]]
    for rank, candidate in enumerate(diagnosis.candidates, 1):
        more = len(candidate.faults) - _MOST_FAULTS_SHOWN
        faults = " ".join(candidate.faults[:_MOST_FAULTS_SHOWN]) + f" and {more:,} more" * (more > 0)
        counts = [candidate.explained, candidate.unexplained, candidate.mispredicted]
        rows.append([rank, f"{1000 * counts[0] // sum(counts) / 1000:.3f}", *counts, faults])
    echo()
    echo_table(rows, ">>>>><")
