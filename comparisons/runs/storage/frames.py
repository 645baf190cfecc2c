"""The observers that store a run's frames."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from comparisons.runs.storage.maps import Maps
from comparisons.runs.tips import TipWatch
from fullrd.grid.domain import Domain
from fullrd.grid.scheme import Scheme
from fullrd.models.model import Model, control_value
from fullrd.stepping.snapshot import Snapshot
from kstool.common.types import Array
from kstool.storage.growing import newest
from kstool.storage.runfile import RunWriter, Variable, open_run

_RESERVED = ("t", "x", "y", "front", "x_offset", "control")
_FRONT = Variable("position of the front in the laboratory", ("y",))
_TIPS = {
    name: Variable(meaning, ("tip",), in_frames=False)
    for name, meaning in {
        "tip_t": "time at which a tip was seen",
        "tip_x": "its x in the laboratory",
        "tip_y": "its y",
        "tip_sense": "1 if it turns anticlockwise, and else -1",
    }.items()
}


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Outline(Snapshot):
    """A moment of a reduced run. `curve` has the rows x and y of a front that may overhang."""

    curve: Array


def curve_points(domain: Domain) -> int:
    return min(2 * domain.shape[1] + 129, 20_001)


class CurveStore:
    """Writes the front of a reduced run: its foremost x over y, and the whole curve."""

    def __init__(self, path: Path, domain: Domain, *, interval: float, keep: bool) -> None:
        self.interval = interval
        coordinates = {"y": domain.y, "point": np.linspace(0, 1, curve_points(domain))}
        variables = {
            f"curve_{axis}": Variable(f"{axis} along the front", ("point",)) for axis in "xy"
        }
        self.writer = RunWriter(path, coordinates, {"front": _FRONT, **variables}, keep=keep)

    def observe(self, snapshot: Snapshot) -> None:
        assert isinstance(snapshot, Outline)
        assert snapshot.front is not None
        if not self.writer.has_reached(snapshot.t):
            x, y = snapshot.curve
            self.writer.append(snapshot.t, {"front": snapshot.front, "curve_x": x, "curve_y": y})


class ArrivalStore:
    """Writes a reduced run in a tissue: its maps, and how much of it is activated at each time."""

    def __init__(self, path: Path, maps: Maps, *, interval: float, keep: bool) -> None:
        self.interval, self._maps = interval, maps
        coordinates = {"x": maps.domain.x, "y": maps.domain.y}
        self.writer = RunWriter(path, coordinates, maps.variables, keep=keep)

    def observe(self, snapshot: Snapshot) -> None:
        if not self.writer.has_reached(snapshot.t):
            self.writer.append(snapshot.t, self._maps.news(snapshot))


class FrameStore:
    """Writes the species over (t, x, y), the front, the window's offset, the light and the tips.

    A frame that the file already holds is left as it is.
    """

    def __init__(
        self,
        path: Path,
        model: Model,
        domain: Domain,
        scheme: Scheme,
        *,
        interval: float,
        has_control: bool,
        keep: bool,
        maps: Maps | None = None,
        tips: TipWatch | None = None,
    ) -> None:
        self.interval, self._maps = interval, maps
        if keep and tips:
            with open_run(newest(path)) as stored:
                # A run that was begun without them goes on without them.
                tips = tips if "tip" in stored.dims else None
        self._tips = tips
        self._background = control_value(model) if has_control else None
        reserved = [*_RESERVED, *(maps.variables if maps else ()), *("tip", *_TIPS) * bool(tips)]
        self._names = [_stored_name(name, model.species, reserved) for name in model.species]
        variables = {
            stored: Variable(f"species {name}", ("x", "y"), scheme.precision)
            for stored, name in zip(self._names, model.species, strict=True)
        }
        variables["front"] = _FRONT
        variables["x_offset"] = Variable("position of x = 0 in the laboratory", ())
        if has_control:
            meaning = f"control parameter {model.control}"
            variables["control"] = Variable(meaning, ("x", "y"), scheme.precision)
        variables |= maps.variables if maps else {}
        variables |= _TIPS if tips else {}
        self.writer = RunWriter(path, {"x": domain.x, "y": domain.y}, variables, keep=keep)

    def observe(self, snapshot: Snapshot) -> None:
        if self.writer.has_reached(snapshot.t):
            return
        values = dict(zip(self._names, snapshot.state, strict=True))
        if self._background is not None:
            uniform = np.broadcast_to(self._background, snapshot.state.shape[1:])
            values["control"] = uniform if snapshot.control is None else snapshot.control
        if snapshot.front is not None:
            values["front"] = snapshot.front
        if snapshot.area is not None:
            values = {
                k: np.where(snapshot.area > 0, v, np.nan) if v.ndim == 2 else v
                for k, v in values.items()
            }
        news = self._maps.news(snapshot) if self._maps else {}
        if self._tips:
            news |= dict(
                zip(_TIPS, self._tips.since(self.writer.last_time, snapshot).T, strict=True)
            )
        self.writer.append(snapshot.t, {**values, **news, "x_offset": snapshot.offset})


def _stored_name(name: str, species: tuple[str, ...], reserved: list[str]) -> str:
    """A species called x, say, is stored as x_, beside the coordinate."""
    if name in reserved:
        while name in species:
            name += "_"
    return name
