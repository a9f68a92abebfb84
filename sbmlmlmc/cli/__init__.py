"""The command line. Nothing numerical is imported until a command runs, so help is quick."""

import gc
import io
import os
import sys
import warnings
from typing import Any

import typer

from sbmlmlmc._version import __version__
from sbmlmlmc.cli import (
    biomodels,
    compiling,
    estimates,
    experiments,
    inferring,
    inspecting,
    parsing,
    simulating,
)
from sbmlmlmc.cli.output import BAD_INPUT, FAILED, INTERRUPTED, tell
from sbmlmlmc.errors import Error, InputError
from sbmlmlmc.support.guesses import ACTIONS, OPTIONS, advice, hint
from sbmlmlmc.support.text import one_line

app = typer.Typer(
    help="Statistics of stochastic SBML models, to a stated accuracy.\n\n"
    "Try: sbmlmlmc estimate example:gene_expression D --time 1 --tolerance 1",
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for _command in (
    estimates.estimate,
    simulating.simulate,
    inspecting.inspect,
    estimates.plan,
    estimates.sensitivity,
    estimates.scan,
    inferring.infer,
    biomodels.search,
    biomodels.fetch,
    compiling.compile,
    experiments.run,
):
    app.command()(_command)


@app.callback(invoke_without_command=True)
def _root(
    context: typer.Context,
    version: bool = typer.Option(False, "--version", help="Show the version."),
) -> None:
    if version or context.invoked_subcommand is None:
        print(f"sbmlmlmc {__version__}" if version else context.get_help())
        raise typer.Exit


def run(arguments: list[str]) -> int:
    """The exit code."""
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *rest, **more: tell(f"warning: {message}")
        try:
            words = parsing.with_times_joined(arguments)
            return int(app(words, prog_name="sbmlmlmc", standalone_mode=False) or 0)
        except Error as error:
            tell(f"error: {error}")
            return BAD_INPUT if isinstance(error, InputError) else FAILED
        except (KeyboardInterrupt, typer.Abort):
            return INTERRUPTED
        except MemoryError:
            tell("error: Out of memory. Ask for fewer times or quantities.")
            return FAILED
        except Exception as error:
            # Typer does not export the class of its usage errors.
            if not hasattr(error, "format_message"):
                raise
            tell(f"error: {_usage_message(error, arguments)} See --help.")
            return BAD_INPUT


def _usage_message(error: Any, arguments: list[str]) -> str:
    """Typer's own hints go by spelling alone, and offer --until for --runs."""
    if (flag := getattr(error, "option_name", None)) and hasattr(error, "possibilities"):
        flags = [x for p in error.ctx.command.params for x in p.opts if x.startswith("--")]
        return f"No such option: {one_line(flag)}.{hint(flag, flags, OPTIONS)}"
    commands = [x.callback.__name__ for x in app.registered_commands if x.callback]
    if arguments[0] not in commands and (told := advice(arguments[0], commands, ACTIONS)):
        return f"No such command {arguments[0]!r}.{told}"
    return str(error.format_message())


def main() -> None:
    # The matrices are small, and idle BLAS threads would spin on the cores that sample.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports and large models make millions of objects that last, and sweeping them takes long.
    gc.set_threshold(200_000)
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A pipe gets UTF-8, as a file does, whatever the locale.
        sys.stdout.reconfigure(encoding=None if sys.stdout.isatty() else "utf-8", errors="replace")
    code = run(sys.argv[1:])
    if code == INTERRUPTED:
        # A thread that is compiling cannot be stopped, and must not hold up the exit.
        sys.stdout.flush()
        os._exit(code)
    gc.freeze()
    sys.exit(code)
