"""The `atpg` command. Each module without a leading underscore is one subcommand, named `command`."""

import gc
import importlib
import os
import pkgutil
import signal
import sys
import warnings
from collections.abc import Sequence
from typing import Any

import click

from atpg._version import __version__
from atpg.errors import Error, InputWarning

from ._output import EXIT_BAD_INPUT, EXIT_CLOSED_PIPE, EXIT_INTERRUPTED, echo_error, echo_warning


class _Commands(click.Group):
    """Imports a subcommand only when it is asked for, which keeps start-up short."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return sorted(module.name for module in pkgutil.iter_modules(__path__) if module.name[0] != "_")

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self.list_commands(ctx):
            return None
        command: click.Command = importlib.import_module(f"{__name__}.{cmd_name}").command
        return command

    def invoke(self, ctx: click.Context) -> Any:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("always", InputWarning)
                warnings.showwarning = lambda message, *_, **__: echo_warning(str(message))
                return super().invoke(ctx)
        except Error as error:
            echo_error(str(error))
            ctx.exit(EXIT_BAD_INPUT)
        except MemoryError:
            echo_error("out of memory; try a smaller input or fewer patterns")
            ctx.exit(EXIT_BAD_INPUT)
        except KeyboardInterrupt:
            echo_error("interrupted")
            ctx.exit(EXIT_INTERRUPTED)
        except BrokenPipeError:
            # Python flushes stdout once more on exit, and would complain again.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            ctx.exit(EXIT_CLOSED_PIPE)
        except OSError as error:
            echo_error(f"{error.filename or 'output'}: {error.strerror or error}")
            ctx.exit(EXIT_BAD_INPUT)


@click.group(
    cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100}
)
@click.version_option(__version__, prog_name="atpg", message="%(prog)s %(version)s")
def commands() -> None:
    """Test generation and fault coverage for digital circuits.

    \b
    Example:
      atpg generate c17
    """


def main(arguments: Sequence[str] | None = None) -> None:
    # NumPy's BLAS starts a thread per core on import, which costs more than a small run.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Reading a netlist makes millions of small objects and no cycles; looking for some is wasted time.
    gc.set_threshold(100_000)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    commands.main(arguments, prog_name="atpg")
