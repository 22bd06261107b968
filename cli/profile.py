"""`atpg profile`."""

import dataclasses
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ._lengths import ALMOST_ALL, Length, length_text, share_text
from ._netlist import NetlistSource, netlist_argument
from ._options import json_option, seed_option, threads_option
from ._output import echo, echo_json, echo_table, plural, progress_bar
from ._results import Share, describe, faults_option, read_fault_file

if TYPE_CHECKING:
    from atpg.testability.prediction import Profile

_MOST_ROWS = 10
_MOST_HISTOGRAM_ROWS = 24
_BAR_WIDTH = 40
_METHOD_PHRASES = {
    "proof": "proved to have no test",
    "enumeration": "by enumeration",
    "bdd": "by BDD",
    "sampling": "by sampling",
    "conditioned": "by conditioned sampling",
    "weighted": "by weighted sampling",
    "unknown": "unresolved",
}


@click.command("profile", short_help="Predict what random patterns will detect.")
@netlist_argument
@click.option(
    "--length",
    "lengths",
    type=Length(0),
    multiple=True,
    metavar="L",
    help="Predict for L patterns; repeatable.",
)
@click.option("--target", type=Share(), help="Find the length for this collapsed fault coverage, as in 99%.")
@click.option(
    "--confidence", type=Share(), default="95%", show_default=True, help="Of detecting every testable fault."
)
@click.option("--without-replacement", is_flag=True, help="No pattern repeats, as from an LFSR.")
@click.option(
    "--resistant",
    type=click.FloatRange(0, 1),
    metavar="P",
    help="List every fault with a probability below P.  [default: the ten hardest below 1e-4]",
)
@click.option(
    "--method",
    type=click.Choice(["auto", "exact", "sampled"]),
    default="auto",
    show_default=True,
    help="exact works harder, and fails rather than sample.",
)
@click.option(
    "--samples", type=Length(1), metavar="N", help="Sample N patterns.  [default: more for rare faults]"
)
@click.option(
    "--simulate",
    "runs",
    type=click.IntRange(min=2),
    metavar="RUNS",
    help="Check against so many simulated runs.",
)
@click.option(
    "--inputs",
    type=click.IntRange(min=0),
    metavar="N",
    help="NETLIST is a profile for N inputs instead: pairs of tests:faults, typed or in a file.",
)
@faults_option
@seed_option
@threads_option
@json_option
def command(
    source: NetlistSource,
    lengths: tuple[int, ...],
    target: Fraction | None,
    confidence: Fraction,
    without_replacement: bool,
    resistant: float | None,
    method: str,
    samples: int | None,
    runs: int | None,
    inputs: int | None,
    fault_file: str | None,
    seed: int,
    threads: int | None,
    as_json: bool,
) -> None:
    """Find each fault's chance of being detected by a random pattern, and predict coverage and test length.

    \b
    Examples:
      atpg profile alu8 --length 100 --target 99%
      atpg profile 4:3,6:8,19:1 --inputs 5
    """
    from atpg.testability.measured import RESISTANT_BELOW
    from atpg.testability.prediction import DEFAULT_LENGTHS
    from atpg.testability.profiling import detectability

    if runs and without_replacement:
        raise click.UsageError("--simulate draws with replacement; atpg bist simulates an LFSR")
    lengths = lengths or DEFAULT_LENGTHS[: -1 if runs else None]
    questions: dict[str, Any] = {"lengths": lengths, "target": target, "confidence": confidence}
    questions["replacement"] = not without_replacement
    if inputs is not None:
        if runs or samples or fault_file or resistant is not None:
            raise click.UsageError(
                "--simulate, --samples, --faults and --resistant need a netlist, not --inputs"
            )
        document, title = _typed(source.name, inputs).to_dict(**questions), f"A profile for {inputs} inputs"
    else:
        netlist = source.read()
        faults = read_fault_file(fault_file, netlist)
        with progress_bar() as progress:
            shared: dict[str, Any] = {"seed": seed, "threads": threads, "progress": progress}
            profile = detectability(netlist, method=method, samples=samples, faults=faults, **shared)
            document, title = profile.to_dict(**questions), describe(netlist)
            document["resistant_below"] = below = RESISTANT_BELOW if resistant is None else resistant
            document["resistant"] = list(map(dataclasses.asdict, profile.resistant(below)))
            if runs:
                document["simulated"] = list(
                    map(dataclasses.asdict, profile.simulate(lengths, runs=runs, **shared))
                )
    if as_json:
        echo_json(document)
        return
    echo(title)
    _echo_profile(document)
    _echo_predictions(document)
    if document.get("resistant"):
        _echo_resistant(document, None if resistant is not None else _MOST_ROWS)


def _typed(text: str, inputs: int) -> "Profile":
    from atpg import files
    from atpg.errors import OptionError
    from atpg.testability.prediction import Profile

    if ":" in text and text.lstrip("{ ")[:1].isdigit() and (len(text) > 200 or not Path(text).exists()):
        return Profile.from_histogram(text, inputs=inputs)
    pairs = " ".join(line.partition("#")[0] for _, line in files.read_lines(text))
    try:
        return Profile.from_histogram(pairs, inputs=inputs)
    except OptionError as error:
        raise OptionError(error.cause, text) from None


def _echo_profile(document: dict[str, Any]) -> None:
    methods = ", ".join(
        f"{count:,} {_METHOD_PHRASES[name]}" for name, count in document.get("methods", {}).items()
    )
    heading = f"{document['method'].capitalize()} profile of {plural(document['total'], 'fault')}"
    echo(f"{heading}: {methods}" if methods else heading)
    bins = {entry["exponent"]: entry["faults"] for entry in document["histogram"]}
    if not bins:
        return
    step = -(-(max(bins) - min(bins) + 1) // _MOST_HISTOGRAM_ROWS)
    starts = range(min(bins), max(bins) + 1, step)
    counts = [sum(bins.get(start + offset, 0) for offset in range(step)) for start in starts]
    rows = [
        [f"2^{start}", f"{count:,}", "#" * -(-_BAR_WIDTH * count // max(counts))]
        for start, count in zip(starts, counts, strict=True)
    ]
    echo()
    echo_table([["probability from", "faults", ""], *rows[::-1]], ">><")


def _echo_predictions(document: dict[str, Any]) -> None:
    points = document["predicted"]
    shares = [
        min(point["coverage"], ALMOST_ALL) if point["escapes"] else point["coverage"] for point in points
    ]
    columns = {
        "patterns": [length_text(point["length"]) for point in points],
        "coverage": list(map(share_text, shares)),
    }
    if document["method"] != "exact":
        columns["interval"] = [
            f"{share_text(point['low'])} to {share_text(point['high'])}" for point in points
        ]
    columns["escapes"] = [
        f"{point['escapes']:{',.0f' if point['escapes'] > 999 else '.3g'}}" for point in points
    ]
    if "simulated" in document:
        columns["simulated"] = [
            f"{share_text(run['mean'])} +- {100 * run['standard_error']:.2f}" for run in document["simulated"]
        ]
    echo()
    echo_table([list(columns), *zip(*columns.values(), strict=True)], ">" * len(columns))
    echo()
    if "target" in document:
        echo(_target_line(document))
    confidence, length = (
        f"{100 * document['all_detected']['confidence']:.10g}%",
        document["all_detected"]["length"],
    )
    if length is None:
        echo(f"No length detects every testable fault with {confidence} confidence")
    elif document.get("unresolved"):
        echo(f"{length_text(length)} patterns detect all resolved faults with {confidence} confidence")
    else:
        echo(f"{length_text(length)} patterns detect every testable fault with {confidence} confidence")
    if "weighted" in document.get("methods", {}):
        echo("Weighted sampling can miss most of a fault's tests, so lengths may be too long")


def _target_line(document: dict[str, Any]) -> str:
    target, length = f"{100 * document['target']['coverage']:.10g}%", document["target"]["length"]
    if length is not None:
        return f"{length_text(length)} patterns are expected to reach {target} fault coverage"
    if document["target"]["coverage"] <= document["max_coverage"]:
        return f"No length is expected to reach {target}: random patterns only approach it"
    lost = document["total"] - document["testable"]
    cause = "are redundant" if lost == document.get("redundant") else "have no test"
    return (
        f"No length can reach {target}: {lost:,} of {plural(document['total'], 'fault')} {cause}"
        f"{' or are unresolved' * bool(document.get('unresolved'))}, "
        f"so fault coverage ends at {share_text(document['max_coverage'])}"
    )


def _echo_resistant(document: dict[str, Any], limit: int | None) -> None:
    faults = document["resistant"]
    rows = [["fault", "probability", "95% interval", "method"]]
    for fault in faults[:limit]:
        interval = "exact" if fault["low"] == fault["high"] else f"{fault['low']:.2g} to {fault['high']:.2g}"
        probability = f"{fault['probability']:.3g}" if fault["probability"] else "?"
        rows.append([fault["fault"], probability, interval, fault["method"]])
    echo()
    below = f"{document['resistant_below']:g}"
    rest = f"; --resistant {below} lists all" * (len(rows) <= len(faults))
    echo(f"{plural(len(faults), 'random-resistant fault')} with a probability below {below}{rest}")
    echo_table(rows, "<><<")
