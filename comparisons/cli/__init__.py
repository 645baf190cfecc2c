"""The `kstool` command. Commands import what they need when they run, so light ones start fast."""

import atexit
import gc
import io
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from comparisons.cli import (
    compare,
    dynamics,
    figures,
    fronts,
    importing,
    info,
    inverse,
    measured,
    parameters,
    runs,
    speeds,
    steady,
    threshold,
    trains,
    waves,
)
from comparisons.cli.command import as_command
from comparisons.cli.output import coded, exit_status, fail, print_json
from kstool import __version__
from kstool.errors import InputError, Interrupted, KstoolError

__all__ = ["main"]

_JOBS: dict[str, dict[str, Callable[..., Any]]] = {
    "From kinetics": {
        "import": importing.import_model,
        "coefficients": waves.coefficients,
        "threshold": threshold.threshold,
        "dispersion": waves.dispersion,
        "speed-law": waves.speed_law,
        "invasion": waves.invasion,
        "trains": trains.trains,
        "spiral": trains.spiral,
        "compare": compare.compare,
        "steady": steady.steady,
        "bifurcations": steady.bifurcations,
        "branch": parameters.branch,
        "map": parameters.stability_map,
    },
    "Scenarios": {"simulate": runs.simulate, "sweep": runs.sweep, "movie": runs.movie},
    "From measurements": {"curvature": measured.curvature, "speeds": speeds.speeds},
    "Inverse problems": {"fit": inverse.fit, "design": inverse.design},
    "From coefficients": {
        "front": fronts.front,
        "curve": fronts.curve,
        "orbits": dynamics.orbits,
        "lyapunov": dynamics.lyapunov,
    },
    "The paper and this installation": {"figure": figures.figure, "info": info.info},
}


class _Commands(TyperGroup):
    """Lists the commands by their job, and turns every failure into a message and a status."""

    def invoke(self, ctx: Any) -> Any:
        as_json = "--json" in ctx.args
        try:
            return super().invoke(ctx)
        except (KstoolError, Interrupted) as error:
            fail(error.code, str(error), exit_status(error), as_json)
        except KeyboardInterrupt:
            fail(Interrupted.code, "Stopped.", 130, as_json)
        except OSError as error:
            remedy = "Check the path, its permissions and the free space."
            fail("file_error", f"{error}. {remedy}", 1, as_json)
        except MemoryError:
            remedy = "Choose a smaller domain or a coarser grid."
            fail("out_of_memory", f"There is not enough memory. {remedy}", 1, as_json)
        except Exception as error:
            # Typer shows a usage error itself, and Python the traceback of a bug.
            if as_json and hasattr(error, "format_message"):
                print_json({"error": coded(InputError.code, error.format_message())})
            elif as_json and not isinstance(error, typer.Exit):
                print_json({"error": coded("internal_error", repr(error))})
            raise

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, self.commands))
        for job, commands in _JOBS.items():
            with formatter.section(job):
                rows = [(name.ljust(width), _summary(c)) for name, c in commands.items()]
                formatter.write_dl(rows)


def _summary(command: Callable[..., Any]) -> str:
    return (command.__doc__ or "").partition("\n\n")[0]


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"kstool {__version__}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """From reaction kinetics to the speed, stability and shape of a wave front."""


app = typer.Typer(
    cls=_Commands,
    callback=_options,
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for commands in _JOBS.values():
    for name, command in commands.items():
        app.command(name)(as_command(command))


@contextmanager
def _few_collections() -> Iterator[None]:
    """Make garbage collections rare, as they would spend a second on the imported objects."""
    before = gc.get_threshold()
    gc.set_threshold(200_000, *before[1:])
    # Freezing the objects also skips the last collection, as the process ends.
    atexit.unregister(gc.freeze)
    atexit.register(gc.freeze)
    try:
        yield
    finally:
        gc.set_threshold(*before)


def main(arguments: Sequence[str] | None = None) -> None:
    """Exit with status 0 when done, 2 on bad input and 1 if the computation fails."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A terminal without Greek letters must not cost the result.
        sys.stdout.reconfigure(errors="backslashreplace")
    with _few_collections():
        app(arguments, prog_name="kstool")
