"""The look that all pictures share."""

import io
from collections.abc import Callable
from functools import wraps
from typing import ParamSpec

import matplotlib as mpl
from matplotlib.figure import Figure

from fullrd.models.model import Model

# Okabe and Ito's colours, which stay apart under colour blindness.
BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY = COLOURS = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#E69F00",
    "#CC79A7",
    "#56B4E9",
)
GREY = "#8a8a8a"

_Arguments = ParamSpec("_Arguments")


class Picture(Figure):
    """A figure that a notebook shows by itself, although pyplot has never heard of it."""

    def _repr_png_(self) -> bytes:
        file = io.BytesIO()
        self.savefig(file, format="png")
        return file.getvalue()


def styled(draw: Callable[_Arguments, Figure]) -> Callable[_Arguments, Figure]:
    """Draw in the shared style, and leave the user's own matplotlib settings alone."""

    @wraps(draw)
    def in_style(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> Figure:
        with mpl.rc_context(
            {
                "axes.prop_cycle": f"cycler(color={list(COLOURS)})",
                "axes.spines.right": False,
                "axes.spines.top": False,
                "axes.titlesize": "medium",
                "figure.constrained_layout.use": True,
                "figure.dpi": 130,
                "figure.titlesize": "medium",
                "legend.frameon": False,
                # Names come from users' files, and stay text.
                "text.parse_math": False,
                "text.usetex": False,
            }
        ):
            return draw(*args, **kwargs)

    return in_style


def model_title(model: Model, *varied: str) -> str:
    """The model's name, with the parameters that differ from its file."""
    changed = [f"{name} = {value:g}" for name, value in model.changes.items() if name not in varied]
    return ", ".join([model.name, *changed])
