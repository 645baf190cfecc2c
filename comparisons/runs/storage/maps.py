"""The maps over (x, y) that a run in a tissue stores: what it was given, and its activation."""

import numpy as np

from fullrd.grid.domain import Domain
from fullrd.tissue.layout import ANGLE, INSIDE, Layout, field_key
from fullrd.tissue.pacing import stimulated
from kstool.common.types import Array
from kstool.storage.runfile import Variable

FIELD_PREFIX = "field_"


def _map(meaning: str, precision: str = "float64") -> Variable:
    return Variable(meaning, ("x", "y"), precision, in_frames=False)


class TissueMaps:
    """The maps at the centres of the cells of `domain`, with NaN outside the medium."""

    def __init__(self, layout: Layout, domain: Domain, area: Array | None = None) -> None:
        self.layout, self.domain, self._area = layout, domain, area
        self._points = domain.x[:, None], domain.y[None, :]
        region = layout.region(INSIDE)
        self.inside = region(*self._points) if region else np.ones(domain.shape, bool)
        self._written: Array | None = None
        self.variables = {
            "activation": _map("time at which the first species first becomes excited"),
            "activated": Variable("share of the medium that has been activated", ()),
            "inside": _map("1 in the medium and 0 outside", "float32"),
        }
        if area is not None:
            self.variables["area"] = _map("area of medium that the cell stands for")
        if layout.stimuli:
            self.variables["stimulus"] = _map("number of the first stimulus there, or 0", "float32")
        if layout.anisotropy:
            self.variables["fibre_angle"] = _map("angle of the fibres from the x axis, in radians")
        for name in layout.varied:
            changes = name in layout.changing
            variable = Variable(f"parameter {name}", ("x", "y"), in_frames=changes)
            self.variables[FIELD_PREFIX + name] = variable

    def activated(self, t: float, activation: Array | None) -> float:
        """Return the fraction of the medium that has been activated by the time t."""
        assert activation is not None
        return float(np.count_nonzero(activation <= t) / (np.count_nonzero(self.inside) or 1))

    def updates(self, t: float, activation: Array | None) -> dict[str, Array | float]:
        """Return the maps that have changed since the last call."""
        layout, is_first = self.layout, self._written is None
        found: dict[str, Array | float] = {"activated": self.activated(t, activation)}
        for name in layout.varied if is_first else layout.changing:
            found[FIELD_PREFIX + name] = self._within(field_key(name), t)
        if is_first:
            found |= {"inside": self.inside.astype(np.float32)}
            found |= {} if self._area is None else {"area": self._area}
            found |= {"fibre_angle": self._within(ANGLE)} if layout.anisotropy else {}
            found |= {"stimulus": self._stimuli()} if layout.stimuli else {}
        if activation is not self._written and activation is not None:
            found["activation"] = self._written = activation
        return found

    def _within(self, key: str, t: float = 0.0) -> Array:
        return np.where(self.inside, self.layout.values(key, *self._points, t), np.nan)

    def _stimuli(self) -> Array:
        numbers = np.zeros(self.domain.shape, np.float32)
        for number in reversed(range(len(self.layout.stimuli))):
            numbers[stimulated(self.layout, number)(*self._points)] = number + 1
        return numbers
