"""The look that all pictures share."""

import io
from collections.abc import Callable, Iterable, Sequence
from functools import wraps
from typing import Any, ParamSpec, TypeAlias

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure
from matplotlib.text import Text

from comparisons.plots.colours import COLOURS
from fullrd.models.model import Model
from kstool.common.types import Array
from kstool.errors import InputError

_Arguments = ParamSpec("_Arguments")


class Picture(Figure):
    """A figure that a notebook shows by itself, although pyplot has never heard of it."""

    def _repr_png_(self) -> bytes:
        file = io.BytesIO()
        self.savefig(file, format="png")
        return file.getvalue()


Panels: TypeAlias = Axes | Sequence[Axes] | Array | None


class Canvas:
    """The panels of one plot, in a new figure or in axes that the caller supplies.

    The caller's axes take the place of the first panels. Any further panels, and the title of the
    whole, go to the new figure, which is then discarded.
    """

    def __init__(self, given: Panels, width: float, height: float) -> None:
        self.own = Picture(figsize=(width, height))
        self._given: list[Axes] = [] if given is None else list(np.ravel(np.array(given, object)))
        are_axes = all(isinstance(a, Axes) for a in self._given)
        if given is not None and not (self._given and are_axes):
            raise InputError("Give matplotlib Axes to draw in, such as those of `plt.subplots()`.")
        self._unused = iter(self._given)
        self._texts = {text: text.get_text() for axes in self._given for text in _labels(axes)}

    def adopt(self, own: Axes) -> Axes:
        """Return the caller's next axes in place of this panel, if any are left."""
        return next(self._unused, own)

    def grid(self, rows: int, columns: int, part: Any = None, **layout: Any) -> Array:
        """Return panels over (row, column), made as by `subplots` in the figure or a part of it."""
        panels = (part or self.own).subplots(rows, columns, squeeze=False, **layout)
        return np.vectorize(self.adopt, otypes=[object])(panels)

    def wrapped(self, count: int, columns: int) -> list[Axes]:
        """Return `count` panels in rows of this length, of which the last may be shorter."""
        rows = -(-count // columns)
        return [self.adopt(self.own.add_subplot(rows, columns, n + 1)) for n in range(count)]

    def single(self) -> Axes:
        return self.grid(1, 1).item()

    def label_x(self, column: Sequence[Axes] | Array, label: str) -> None:
        """Label the shared x axis of a column: at its bottom, and on each of the caller's axes."""
        for axes in column:
            if axes is column[-1] or axes in self._given:
                axes.set_xlabel(label)

    def legend(self, axes: Axes, **style: Any) -> None:
        """Put a legend beside a panel, or inside it if the layout is the caller's."""
        beside = {"loc": "upper left", "bbox_to_anchor": (1, 1)}
        axes.legend(**style, **({} if axes in self._given else beside))

    def colorbar(self, image: Any, panels: Iterable[Axes], **style: Any) -> None:
        """Add one colour bar for panels that share the colours of the image."""
        panels = list(panels)
        panels = [axes for axes in panels if axes in self._given] or panels
        shown = ScalarMappable(image.norm, image.cmap) if self._given else image
        panels[0].figure.colorbar(shown, ax=panels if len(panels) > 1 else panels[0], **style)

    def finished(self, title: str | None = None) -> Figure:
        """Give the new figure its title, and return the figure that was drawn in."""
        if title:
            self.own.suptitle(title)
        # The caller's labels read dollars as mathematics, but names from users' files stay text.
        for text, before in self._texts.items():
            if text.get_text() != before and text.get_parse_math():
                text.set_text(text.get_text().replace("$", r"\$"))
        return self._given[0].figure.figure if self._given else self.own


def _labels(axes: Axes) -> tuple[Text, ...]:
    return axes.title, axes.xaxis.label, axes.yaxis.label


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
