"""`atpg info`."""

import click

from ._netlist import NetlistSource, netlist_argument
from ._options import json_option
from ._output import echo, echo_json, echo_table
from ._results import describe


@click.command("info", short_help="Describe a netlist.")
@netlist_argument
@json_option
def command(source: NetlistSource, as_json: bool) -> None:
    """Check a netlist, and print its size, depth and fault counts.

    \b
    Example:
      atpg info multiplier8
    """
    from atpg import list_faults
    from atpg.simulation.result import json_head

    netlist = source.read()
    total, classes = len(list_faults(netlist, collapse="none")), len(list_faults(netlist))
    if as_json:
        echo_json(
            json_head("info", netlist, {})
            | {
                "depth": netlist.depth,
                "gate_counts": dict(netlist.gate_counts),
                "uncollapsed": {"total": total},
                "collapsed": {"total": classes},
            }
        )
        return
    echo(describe(netlist))
    echo()
    counts = {"depth": netlist.depth, "faults": total, "  collapsed": classes, "gates": netlist.gate_count}
    counts |= {f"  {kind}": count for kind, count in netlist.gate_counts.items()}
    echo_table([(label, f"{count:,}") for label, count in counts.items()], "<>")
