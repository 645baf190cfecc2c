"""The `kstool` command. Commands import what they need when they run, so light ones start fast."""

import io
import sys
from collections.abc import Sequence

import typer

from comparisons.cli import (
    compare,
    dynamics,
    figures,
    fronts,
    importing,
    info,
    measured,
    parameters,
    runs,
    threshold,
    waves,
)
from comparisons.cli.output import complain
from comparisons.cli.progress import heartbeat
from kstool.errors import InputError, KstoolError

__all__ = ["main"]

app = typer.Typer(
    help="From reaction kinetics to the speed, stability and shape of a wave front.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (
    compare.compare,
    waves.coefficients,
    threshold.threshold,
    waves.dispersion,
    parameters.branch,
    fronts.front,
    fronts.curve,
    dynamics.steady,
    dynamics.bifurcations,
    dynamics.orbits,
    dynamics.lyapunov,
    runs.simulate,
    runs.sweep,
    runs.movie,
    measured.curvature,
    measured.speeds,
    figures.figure,
    info.info,
):
    app.command()(command)
app.command("import")(importing.import_model)
app.command("map")(parameters.stability_map)


def main(arguments: Sequence[str] | None = None) -> None:
    """Exit with status 0 when done, 2 on bad input and 1 if the computation fails."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A terminal without Greek letters must not cost the result.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with heartbeat():
            app(arguments, prog_name="kstool")
    except KstoolError as error:
        complain(str(error))
        sys.exit(2 if isinstance(error, InputError) else 1)
    except OSError as error:
        complain(f"{error}. Check the path, its permissions and the free space.")
        sys.exit(1)
    except MemoryError:
        complain("There is not enough memory. Choose a smaller domain or a coarser grid.")
        sys.exit(1)
