"""`atpg growth`."""

from typing import TYPE_CHECKING, Any

import click

from atpg.errors import Error

from ._options import json_option
from ._output import echo, echo_json, echo_table, plural

if TYPE_CHECKING:
    from atpg.reliability import Growth


@click.command("growth", short_help="Fit reliability growth models to failure data.")
@click.argument("path", metavar="FAILURES.csv", type=click.Path())
@click.option(
    "--data",
    type=click.Choice(["times", "intervals", "counts"]),
    help="What the column holds.  [default: as its heading says]",
)
@click.option("--column", metavar="HEADING", help="The column to read, if several could be meant.")
@click.option(
    "--end", type=float, metavar="TIME", help="When observation ended.  [default: with the last row]"
)
@click.option("--target", type=float, metavar="INTENSITY", help="Find the time until failures are this rare.")
@click.option(
    "--decimal", type=click.Choice([".", ","]), help="The decimal mark, if the file leaves it open."
)
@json_option
def command(
    path: str,
    data: Any,
    column: str | None,
    end: float | None,
    target: float | None,
    decimal: Any,
    as_json: bool,
) -> None:
    """Fit the exponential and the logarithmic growth model to failure times, intervals or counts.

    Times keep the unit of the file, and an intensity is failures per such unit.

    \b
    Example:
      atpg growth failures.csv --target 0.01
    """
    from atpg import reliability

    failures = reliability.read_failures(path, data=data, column=column, end=end, decimal=decimal)
    try:
        growth = reliability.fit_growth(failures, target=target)
    except Error as error:
        raise type(error)(error.cause, path) from None
    if as_json:
        echo_json(growth.to_dict())
    else:
        _echo_growth(growth)


def _echo_growth(growth: "Growth") -> None:
    failures, fits = growth.failures, list(growth.fits.values())
    periods = f" in {plural(len(failures.times), 'period')}" if failures.grouped else ""
    echo(f"{plural(failures.total, 'failure')}{periods}, observed from 0 to {failures.end:,.6g}")
    echo(growth.verdict)
    if not fits:
        return

    def row(title: str, values: list[float | None], missing: str = "") -> list[str]:
        return [title, *(missing if value is None else f"{value:.6g}" for value in values)]

    rows = [
        ["", *growth.fits],
        row("beta0", [fit.model.beta0 for fit in fits]),
        row("beta1", [fit.model.beta1 for fit in fits]),
        row("Remaining faults", [fit.remaining_faults for fit in fits], "no limit"),
        row("Failure intensity now", [fit.intensity for fit in fits]),
    ]
    if growth.target is not None:
        rows.append(row(f"Further time to {growth.target:g}", [fit.time_to_target for fit in fits]))
    rows.append(row("AIC (lower is better)", [fit.aic for fit in fits]))
    rows.append(row(f"Fit: {fits[0].test} p", [fit.p_value for fit in fits], "too few data"))
    echo()
    echo_table(rows, "<" + ">" * len(fits))
    for name, fit in growth.fits.items():
        if fit.p_value is not None and fit.p_value < 0.05:
            echo(f"The {name} model fits these data badly (p < 0.05).")
