"""Scenarios: all that defines a 2D run, as a file or an object."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal, Self

import pydantic

from comparisons.runs.measured_start import FrontRows
from fullrd.control.feedback import Feedback
from fullrd.grid.domain import Domain
from fullrd.grid.scheme import PAPERS_SCHEME, Scheme
from fullrd.maps.values import Map, files_beside
from fullrd.models.model import Model
from fullrd.models.numbers import parse_number
from fullrd.tissue.layout import Layout, layout_of
from fullrd.tissue.settings import Anisotropy, Stimulus
from kstool.common.checks import naming, require_choice, require_type, takes_numpy
from kstool.common.settings import (
    Count,
    Number,
    Positive,
    Settings,
    builtin_names,
    lower_keys,
    read_source,
)
from kstool.common.toml import parse_toml
from kstool.common.types import Array
from kstool.errors import InputError

_MAX_FRAMES = 100_000


class Initial(Settings):
    """The initial state of a scenario, whose front is φ = position − A cos(Nπy/L).

    Parameters
    ----------
    kind : {"wave", "box", "cell", "train", "spiral"}, default "wave"
        The computed plane wave, as in `fullrd.bent_wave`; an excited box, as in `fullrd.box_wave`;
        the steady cells with `mode` half cosines, from `steady_cells`; a wave train, which makes x
        periodic; or the medium's spiral, which closes both ends.
    amplitude : float, default 0.0
        The height A of the bend, from its mean to its crest. It is added to a cell, which has its
        trough at y = 0, or with a negative A its crest.
    mode : int, default 2
        The number N of half waves across the channel.
    position : float, optional
        By default the middle, or a quarter of the length for a front in the laboratory frame.
    box_width : float, optional
        By default it is taken from the kinetics.
    noise : float, default 0.0
        Each row's box width is multiplied by 1 + noise·r, with r drawn evenly from −1 … 1.
    seed : int, default 0
        Of the noise.
    wavelength, period : float, optional
        One of them chooses a train. The nearest that fits the length is taken. By default the
        length holds one wave.
    centre : (float, float), optional
        That of a spiral, by default the middle of the domain.
    clockwise : bool, default False
        The sense of a spiral, with y upwards.
    via : dict, optional
        Values of parameters at which a cell is found, before it is continued to the model's own.
    front : path or dict or sequence of (float, float), optional
        A measured front whose bends are added to those of a wave: rows (y, φ), a table as for
        `kstool.read_front`, or ``{"file": …, "frame": …, "smoothing": …}``. It must span the width.

    Raises
    ------
    InputError
        If a key does not suit the kind.
    """

    kind: Literal["wave", "box", "train", "spiral", "cell"] = "wave"
    amplitude: Number = 0.0
    mode: Count = 2
    position: Number | None = None
    box_width: Positive | None = None
    noise: Number = 0.0
    seed: Count = 0
    wavelength: Positive | None = None
    period: Positive | None = None
    centre: tuple[Number, Number] | None = None
    clockwise: pydantic.StrictBool = False
    via: dict[str, Number] | None = None
    front: FrontRows | None = None

    def __hash__(self) -> int:
        return hash((self.kind, self.amplitude, self.mode, self.position))

    @pydantic.model_validator(mode="after")
    def _check_kind(self) -> Self:
        if self.kind != "box" and (self.noise or self.box_width):
            raise ValueError('noise and box_width shape the box. Add kind = "box".')
        if self.kind != "train" and (self.wavelength or self.period):
            raise ValueError('wavelength and period choose a train. Add kind = "train".')
        if self.kind != "cell" and self.via:
            raise ValueError('via leads to a steady cell. Add kind = "cell".')
        if self.kind != "wave" and self.front:
            raise ValueError("A measured front bends the plane wave. Leave out kind.")
        if self.wavelength and self.period:
            raise ValueError("Give the train's wavelength or its period, and not both.")
        if self.kind != "spiral" and (self.centre or self.clockwise):
            raise ValueError('centre and clockwise place a spiral. Add kind = "spiral".')
        if self.kind == "spiral" and (self.amplitude or self.position is not None):
            raise ValueError("A spiral has no amplitude or position. Place it by centre = [x, y].")
        return self


class Scenario(Settings):
    """All that defines a 2D run. `load_scenario` reads one from a file.

    Parameters
    ----------
    model : Model
        The medium.
    t_end : float
        The last time.
    domain : Domain
        The rectangle, its grid, its boundaries and the shape of the medium in it.
    initial : Initial, optional
        The initial state, by default the flat wave.
    feedback : Feedback, optional
        Curvature feedback, if any.
    scheme : Scheme, optional
        The order, the precision, the Laplacian and the kind of step.
    dt : float, optional
        The time step, by default derived. It is lowered to divide `save_every`.
    save_every : float, optional
        The time between stored frames, by default a tenth of `t_end`.
    save_at : tuple of float, optional
        Further times to store, at the nearest steps.
    fields : dict, optional
        Parameters that vary, by name: a formula in x, y and t, a file, or an array over (x, y).
    anisotropy : Anisotropy, optional
        Fibres.
    stimulus : tuple of Stimulus, optional
        With any, the medium starts at rest, and all four sides are closed.
    constants : dict, optional
        Named numbers for the formulas of the shape, the fields, the fibres and the stimuli.

    Raises
    ------
    InputError
        Naming the key of any value that is not valid.

    Examples
    --------
    >>> from comparisons import Scenario
    >>> from fullrd import Domain, load_model
    >>> domain = Domain(length=40, width=5, dx=0.1)
    >>> Scenario(model=load_model("barkley"), t_end=5, domain=domain).initial.kind
    'wave'
    """

    model: pydantic.InstanceOf[Model]
    t_end: Positive
    domain: Domain
    initial: Initial = Initial()
    feedback: Feedback | None = None
    scheme: Scheme = PAPERS_SCHEME
    dt: Positive | None = None
    save_every: Positive | None = None
    save_at: tuple[Positive, ...] = ()
    fields: dict[str, Map] = pydantic.Field(default_factory=dict)
    anisotropy: Anisotropy | None = None
    stimulus: tuple[Stimulus, ...] = ()
    constants: dict[str, Number] = pydantic.Field(default_factory=dict)

    @pydantic.field_validator("stimulus", mode="before")
    @classmethod
    def _allow_one(cls, given: Any) -> Any:
        return (given,) if isinstance(given, Mapping | Stimulus) else given or ()

    def __hash__(self) -> int:
        # The fields that are tables cannot be hashed, and are left out.
        return hash((self.model, self.t_end, self.domain, self.initial, self.scheme))

    @pydantic.model_validator(mode="after")
    def _check_frames(self) -> Self:
        if self.save_every and self.t_end / self.save_every > _MAX_FRAMES:
            raise ValueError(f"That would store over {_MAX_FRAMES} frames. Raise save_every.")
        if self.stimulus and self.initial != Initial():
            raise ValueError("With a stimulus the medium starts at rest. Leave out [initial].")
        kind, domain = self.initial.kind, self.domain
        if kind in ("train", "spiral") and domain.frame != "lab":
            raise ValueError(f"A {kind} has no one front for a window to follow. Leave out frame.")
        if kind == "spiral" and "periodic" in (domain.walls, domain.ends):
            raise ValueError("A single spiral cannot live between periodic sides. Close them.")
        return self


def with_ends(scenario: Scenario) -> Scenario:
    """The scenario with the ends that its start needs, unless it names others."""
    ends = {"train": "periodic", "spiral": "closed"}.get(scenario.initial.kind)
    if ends is None or scenario.domain.ends != "auto":
        return scenario
    return scenario.model_copy(update={"domain": scenario.domain.model_copy(update={"ends": ends})})


def centre_of(scenario: Scenario) -> complex:
    domain = scenario.domain
    x, y = scenario.initial.centre or (domain.length / 2, domain.width / 2)
    if not (0 < x < domain.length and 0 < y < domain.width):
        raise InputError(f"initial.centre = [{x:g}, {y:g}] lies outside the domain. Move it in.")
    return complex(x, y)


def layout_for(scenario: Scenario, stored: Mapping[str, Array] | None = None) -> Layout | None:
    """Return the layout, or None for a plain channel. `stored` rasters replace missing files."""
    maps = scenario.fields, scenario.anisotropy, scenario.stimulus, scenario.constants
    return layout_of(scenario.model, scenario.domain, *maps, stored)


_KEYS = (*Scenario.model_fields, "parameters")
_LEFT_OUT = {
    ("dx", "auto"),
    *((key, "none") for key in ("feedback", "camera", "anisotropy", "inside")),
}
# Tables whose keys are the user's own names, in the user's own case.
_NAMED = ("parameters", "fields", "constants")


def builtin_scenarios() -> list[str]:
    """The scenarios that come with kstool.

    Returns
    -------
    list of str
        The names that `load_scenario` knows.

    Examples
    --------
    >>> from comparisons import builtin_scenarios
    >>> "weak-feedback" in builtin_scenarios()
    True
    """
    return builtin_names("comparisons.runs")


def is_scenario(source: str) -> bool:
    """Whether a name or a file is that of a scenario, as opposed to a model's."""
    if source.lower() in builtin_scenarios():
        return True
    try:
        table = parse_toml(read_source("model", source, "fullrd.models"), source)
    except InputError:
        return False
    keys = set(map(str.lower, table))
    return "species" not in keys and bool(keys & {"model", "domain"})


@takes_numpy
def load_scenario(source: str | Path, overrides: Mapping[str, Any] | None = None) -> Scenario:
    """Load a built-in scenario or a scenario file.

    Parameters
    ----------
    source : str or Path
        A name from `builtin_scenarios`, or the path of a TOML file.
    overrides : dict, optional
        New values by dotted path, such as "domain.dx" or "stimulus.2.at", or by the name of a
        parameter or a constant. "none" switches off the feedback, the fibres, the shape or a field,
        and "auto" for "domain.dx" has it chosen.

    Returns
    -------
    Scenario
        The run, for `run_scenario`.

    Raises
    ------
    InputError
        If the file is missing or faulty, or a key is unknown.

    Examples
    --------
    >>> from comparisons import load_scenario
    >>> load_scenario("weak-feedback", {"feedback.band": 3, "phi": 0.03}).feedback.band
    3.0
    """
    origin = Path(source).name
    table = parse_toml(read_source("scenario", source, "comparisons.runs"), origin)
    with naming(origin), files_beside(Path(source)):
        table = lower_keys(table, _KEYS)
        for key, value in (overrides or {}).items():
            _override(table, key, value)
        for key in table:
            require_choice("key", key, _KEYS)
        table["model"] = _load_model(table.get("model"), table.pop("parameters", {}), Path(source))
        scenario = Scenario(**table)
        _require_effect(overrides or {}, scenario)
        return scenario


def as_scenario(source: Scenario | str | Path) -> Scenario:
    """Return a scenario as it is, or load it from its name or its file."""
    require_type("scenario", source, (Scenario, str, Path), "a Scenario, its name or its file")
    return source if isinstance(source, Scenario) else load_scenario(source)


def _require_effect(overrides: Mapping[str, Any], scenario: Scenario) -> None:
    used = set(re.findall(r"\w+", " ".join(f for f in scenario.fields.values() if type(f) is str)))
    for name in (key.removeprefix("parameters.") for key in overrides):
        if name in scenario.fields and name not in used:
            raise InputError(
                f"{name} is a field, so its value would not be used. Set fields.{name}."
            )


def _override(table: dict[str, Any], key: str, value: Any) -> None:
    *tables, last = key.split(".")
    if not tables and last.lower() not in Scenario.model_fields:
        constants = table.get("constants")
        is_constant = isinstance(constants, dict) and last in constants
        tables = ["constants" if is_constant else "parameters"]
    tables[:1] = map(str.lower, tables[:1])
    if tables[:1] == ["stimulus"] and isinstance(table.get("stimulus"), list):
        table, tables = _stimulus(table["stimulus"], tables[1:], key), tables[2:]
    for depth, name in enumerate(tables):
        table = table.setdefault(name if depth and tables[0] in _NAMED else name.lower(), {})
        if not isinstance(table, dict):
            raise InputError(f"'{name}' is not a table, so '{key}' cannot be set.")
    if tables == ["fields"] and str(value).lower() == "none":
        table.pop(last, None)
        return
    if not tables or (tables[0] not in _NAMED and tables[-1].lower() not in ("state", "via")):
        last = next((given for given in table if given.lower() == last.lower()), last.lower())
    table[last] = None if (last.lower(), str(value).lower()) in _LEFT_OUT else value


def _stimulus(stimuli: list[Any], path: list[str], key: str) -> dict[str, Any]:
    """Return the stimulus that a key such as stimulus.2.at names. A single one needs no number."""
    number = path[0] if path else "1" * (len(stimuli) == 1)
    chosen = {str(n): table for n, table in enumerate(stimuli, 1)}.get(number)
    if not isinstance(chosen, dict):
        raise InputError(
            f"'{key}' names none of the {len(stimuli)} stimuli. Write stimulus.1.at, say."
        )
    return chosen


def _load_model(name: object, parameters: object, beside: Path) -> Model:
    if not isinstance(name, str):
        raise InputError('Name a built-in model or a file, as in model = "oregonator".')
    if not isinstance(parameters, dict):
        raise InputError("'parameters' must be a table. Write [parameters] above its keys.")
    values = {}
    for key, value in parameters.items():
        try:
            values[key] = parse_number(str(value))
        except InputError:
            raise InputError(f"parameters.{key} must be a finite number, not {value!r}.") from None
    text = read_source("model", name, "fullrd.models", beside.parent)
    return Model.from_text(text, Path(name).name).with_parameters(values)
