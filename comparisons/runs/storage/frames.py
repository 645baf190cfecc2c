"""What each kind of run stores in its frames."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Generic

import numpy as np

from comparisons.runs.patterns.tips import TipTracker
from comparisons.runs.reduced import ReducedSnapshot
from comparisons.runs.scenario import Scenario
from comparisons.runs.storage.maps import TissueMaps
from fullrd.grid.domain import Domain
from fullrd.models.model import control_value
from fullrd.stepping.snapshot import Snapshot
from fullrd.stepping.solver import Frame
from kstool.common.types import Array
from kstool.storage.runfile import Variable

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


class FrameFormat(ABC, Generic[Frame]):
    """The coordinates and variables of a stored run, and their values in one snapshot."""

    coordinates: dict[str, Array]
    variables: dict[str, Variable]

    @abstractmethod
    def values(self, snapshot: Frame, last_time: float) -> Mapping[str, Array | float]:
        """Return what a snapshot adds to a file whose last frame is at `last_time`."""


def curve_points(domain: Domain) -> int:
    return min(2 * domain.shape[1] + 129, 20_001)


class CurveFormat(FrameFormat[ReducedSnapshot]):
    """A reduced run in a channel stores the foremost x at each y, and the whole curve."""

    def __init__(self, domain: Domain) -> None:
        self.coordinates = {"y": domain.y, "point": np.linspace(0, 1, curve_points(domain))}
        self.variables = {"front": _FRONT} | {
            f"curve_{axis}": Variable(f"{axis} along the front", ("point",)) for axis in "xy"
        }

    def values(self, snapshot: ReducedSnapshot, last_time: float) -> dict[str, Array]:
        assert snapshot.curve is not None
        assert snapshot.front is not None
        return {"front": snapshot.front, "curve_x": snapshot.curve[0], "curve_y": snapshot.curve[1]}


class ArrivalFormat(FrameFormat[ReducedSnapshot]):
    """A reduced run in a tissue stores its maps, and the activated fraction at each time."""

    def __init__(self, maps: TissueMaps) -> None:
        self.coordinates = {"x": maps.domain.x, "y": maps.domain.y}
        self._maps, self.variables = maps, maps.variables

    def values(self, snapshot: ReducedSnapshot, last_time: float) -> dict[str, Array | float]:
        return self._maps.updates(snapshot.t, snapshot.activation)


class FieldFormat(FrameFormat[Snapshot]):
    """A 2D run stores the species, the front, the window's offset, the control and the tips."""

    def __init__(
        self, scenario: Scenario, maps: TissueMaps | None, tips: TipTracker | None
    ) -> None:
        model, scheme, has_control = scenario.model, scenario.scheme, bool(scenario.feedback)
        self._maps, self._tips = maps, tips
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
        self.variables = variables | (maps.variables if maps else {}) | (_TIPS if tips else {})
        self.coordinates = {"x": scenario.domain.x, "y": scenario.domain.y}

    def values(self, snapshot: Snapshot, last_time: float) -> dict[str, Array | float]:
        values = dict(zip(self._names, snapshot.state, strict=True))
        if self._background is not None:
            uniform = np.broadcast_to(self._background, snapshot.state.shape[1:])
            values["control"] = uniform if snapshot.control is None else snapshot.control
        if snapshot.front is not None:
            values["front"] = snapshot.front
        if snapshot.area is not None:
            inside = snapshot.area > 0
            values = {
                k: np.where(inside, v, np.nan) if v.ndim == 2 else v for k, v in values.items()
            }
        updates = self._maps.updates(snapshot.t, snapshot.activation) if self._maps else {}
        if self._tips:
            updates |= dict(zip(_TIPS, self._tips.since(last_time, snapshot).T, strict=True))
        return {**values, **updates, "x_offset": snapshot.offset}


def _stored_name(name: str, species: tuple[str, ...], reserved: list[str]) -> str:
    """Rename a species whose name is taken: one called x, for example, is stored as x_."""
    if name in reserved:
        while name in species:
            name += "_"
    return name
