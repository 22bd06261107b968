"""`atpg bist`."""

from collections.abc import Iterator
from fractions import Fraction
from typing import TYPE_CHECKING, Any

import click

from ._lengths import ALMOST_ALL, Length, share_text
from ._netlist import NetlistSource, netlist_argument
from ._options import json_option, seed_option, threads_option
from ._output import plural, progress_bar
from ._results import echo_result, exit_if_checks_fail, faults_option, min_coverage_option, read_fault_file

if TYPE_CHECKING:
    from atpg.bist.result import BistResult

_MOST_ESCAPES_SHOWN = 8


@click.command("bist", short_help="Simulate a built-in self-test, and write its hardware.")
@netlist_argument
@click.option("--length", type=Length(1), required=True, metavar="L", help="Patterns from the generator.")
@click.option(
    "--width", type=click.IntRange(min=2), metavar="W", help="Bits of the signature.  [default: 32]"
)
@click.option("--signature-polynomial", metavar="P", help="As in x^4+x+1.  [default: a primitive one]")
@click.option(
    "--generator",
    type=click.Choice(["lfsr", "weighted", "antirandom"]),
    default="lfsr",
    show_default=True,
    help="Where the patterns come from.",
)
@click.option(
    "--lfsr-width",
    type=click.IntRange(min=2),
    metavar="N",
    help="Stages of the LFSR.  [default: 32, or what --reseed needs]",
)
@click.option("--lfsr-polynomial", metavar="P", help="As in x^4+x+1.  [default: a primitive one]")
@click.option("--lfsr-state", metavar="S", help="The start state, as in 0x1f.  [default: from --seed]")
@click.option(
    "--lfsr-form",
    type=click.Choice(["galois", "fibonacci"], case_sensitive=False),
    default="galois",
    show_default=True,
    help="Feedback into the stages, or from them.",
)
@click.option(
    "--chains",
    type=click.IntRange(min=1),
    metavar="N",
    help="Scan chains.  [default: none if the LFSR has a stage for each input, else 32]",
)
@click.option("--reseed", is_flag=True, help="Solve LFSR seeds for the faults that escape.")
@click.option("--top-up", is_flag=True, help="Add stored patterns for the faults that escape.")
@click.option("--predict/--no-predict", default=True, help="Measure a profile, to predict the coverage.")
@click.option("-o", "--output", type=click.Path(), metavar="FILE", help="Write the top-up patterns.")
@click.option("--verilog", type=click.Path(), metavar="FILE", help="Write the circuit with its self-test.")
@click.option("--testbench", type=click.Path(), metavar="FILE", help="Write a testbench for --verilog.")
@faults_option
@min_coverage_option
@seed_option
@threads_option
@json_option
def command(
    source: NetlistSource,
    output: str | None,
    verilog: str | None,
    testbench: str | None,
    fault_file: str | None,
    min_coverage: Fraction | None,
    as_json: bool,
    **options: Any,
) -> None:
    """Apply pseudo-random patterns, compute the signature under every fault, and count what escapes.

    \b
    Examples:
      atpg bist alu8 --length 1000 --width 16
      atpg bist comparator16 --length 1000 --reseed --verilog bist.v --testbench bist_tb.v
    """
    from atpg import files
    from atpg.bist.result import check_has_hardware
    from atpg.bist.run import run_bist
    from atpg.formats.pattern_files import pattern_writer

    if output and not options["top_up"]:
        raise click.UsageError("-o writes the patterns of --top-up; for the hardware, use --verilog")
    if testbench and not verilog:
        raise click.UsageError("--testbench needs --verilog")
    written = [path for path in (output, verilog, testbench) if path]
    if len(set(written)) < len(written):
        raise click.UsageError("-o, --verilog and --testbench each need a file of their own")
    for path in written:
        files.check_writable(path, [*source.files, fault_file])
    if output:
        pattern_writer(output)
    if verilog:
        check_has_hardware(options["generator"])
    netlist = source.read()
    with progress_bar() as progress:
        result = run_bist(netlist, faults=read_fault_file(fault_file, netlist), progress=progress, **options)
    if output and result.top_up is not None:
        result.top_up.write(output)
    if verilog:
        result.write_verilog(verilog, testbench=testbench)
    echo_result(result, as_json, *_summary(result), *(f"Wrote {path}" for path in written))
    exit_if_checks_fail(result, min_coverage)


def _summary(result: "BistResult") -> Iterator[str]:
    from atpg.simulation.coverage import percent

    design, generator = result.design.to_dict(), result.options["generator"]
    if generator == "lfsr":
        form, state = design["lfsr_form"].capitalize(), design["lfsr_state"]
        generator = f"{form} LFSR {design['lfsr_polynomial']} from 0x{state}"
    yield f"Generator   {generator}, {plural(result.length, 'pattern')}"
    applied = "one pattern a clock"
    if design["chains"]:
        applied = f"{plural(design['chains'], 'chain')} of up to {plural(design['chain_length'], 'cell')}"
    yield f"Applied     {applied}, {plural(result.test_cycles, 'clock')}"
    yield f"Signature   0x{result.signature} in {design['signature_polynomial']}"
    reached = f"{share_text(result.curve[-1].simulated)} fault coverage from the generator, before aliasing"
    if result.predicted_coverage is not None:
        reached += f"; {share_text(min(result.predicted_coverage, ALMOST_ALL))} predicted"
    yield f"Reached     {reached}"
    aliasing, counts = result.aliasing, result.collapsed
    yield (
        f"Aliasing    {aliasing['aliased']:,} of {plural(int(aliasing['faults']), 'fault')}: "
        f"{aliasing['measured']:.3g} measured, "
        f"2^-{design['signature_width']} = {aliasing['theoretical']:.3g} in theory"
    )
    if counts.aliased:
        before = percent(counts.before_aliasing.detected, counts.total)
        after = percent(counts.detected, counts.total)
        yield f"            lowers the fault coverage from {before} to {after}"
    if result.seeds is not None:
        yield f"Reseeding   {plural(len(result.seeds), 'seed')} of {design['lfsr_width']} bits"
    if result.top_up is not None:
        yield f"Top-up      {plural(len(result.top_up), 'stored pattern')}"
    if escapes := result.escapes:
        shown = " ".join(escapes[:_MOST_ESCAPES_SHOWN]) + " ..." * (len(escapes) > _MOST_ESCAPES_SHOWN)
        yield f"Escapes     {len(escapes):,}: {shown}"
