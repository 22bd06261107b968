"""`atpg generate`."""

from fractions import Fraction

import click

from ._netlist import NetlistSource, netlist_argument
from ._options import json_option, seed_option, threads_option
from ._output import plural, progress_bar
from ._results import echo_result, exit_if_checks_fail, faults_option, min_coverage_option, read_fault_file


@click.command("generate", short_help="Generate a small, complete test set.")
@netlist_argument
@click.option("-o", "--output", type=click.Path(), metavar="FILE", help="Pattern file.  [default: NAME.pat]")
@faults_option
@min_coverage_option
@seed_option
@threads_option
@json_option
def command(
    source: NetlistSource,
    output: str | None,
    fault_file: str | None,
    min_coverage: Fraction | None,
    seed: int,
    threads: int | None,
    as_json: bool,
) -> None:
    """Generate patterns that detect every testable stuck-at fault, and prove the other faults redundant.

    \b
    Example:
      atpg generate c17 -o c17.pat
    """
    from atpg import files, generate
    from atpg.formats.pattern_files import pattern_writer

    output = output or f"{files.stem(source.name)}.pat"
    files.check_writable(output, [*source.files, fault_file])
    pattern_writer(output)
    netlist = source.read()
    with progress_bar() as progress:
        result = generate(
            netlist,
            faults=read_fault_file(fault_file, netlist),
            seed=seed,
            threads=threads,
            progress=progress,
        )
    result.patterns.write(output)
    echo_result(result, as_json, f"Wrote {plural(len(result.patterns), 'pattern')} to {output}")
    exit_if_checks_fail(result, min_coverage)
