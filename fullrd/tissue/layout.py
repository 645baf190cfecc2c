"""The shape, fields, fibres and stimuli of a tissue, as functions of the position."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from fullrd.grid.domain import Domain
from fullrd.maps.masks import is_pixel_art
from fullrd.maps.values import Formula, Map, Raster, Sampler, interpolated, pixelwise, require_fit
from fullrd.models.model import Model
from fullrd.tissue.cells import Region, nearest
from fullrd.tissue.settings import Anisotropy, Stimulus
from kstool.common.checks import naming, require_choice
from kstool.common.results import Diagnostic, Warnings, prefixed
from kstool.common.settings import Settings
from kstool.common.types import Array
from kstool.errors import InputError

INSIDE, ANGLE = "domain.inside", "anisotropy.angle"
_COORDINATES = ("x", "y", "t")


def field_key(name: str) -> str:
    return f"fields.{name}"


def stimulus_key(number: int) -> str:
    return f"stimulus {number + 1}"


class Layout:
    """The maps of a medium by key. `stored` rasters stand in for files that are gone.

    With stimuli, its `domain` is closed on all sides.
    """

    def __init__(
        self,
        model: Model,
        domain: Domain,
        fields: Mapping[str, str | Raster],
        anisotropy: Anisotropy | None = None,
        stimuli: Sequence[Stimulus] = (),
        constants: Mapping[str, float] | None = None,
        stored: Mapping[str, Array] | None = None,
    ) -> None:
        _check(model, domain, fields, stimuli, constants or {})
        self.model, self.domain = model, closed_for(stimuli, domain)
        self.varied, self.anisotropy, self.stimuli = tuple(fields), anisotropy, tuple(stimuli)
        self._size = domain.length, domain.width
        maps = {field_key(name): given for name, given in fields.items()}
        maps |= {stimulus_key(n): stimulus.where for n, stimulus in enumerate(stimuli)}
        maps |= {} if domain.inside is None else {INSIDE: domain.inside}
        maps |= {ANGLE: anisotropy.angle} if anisotropy else {}
        known = {"length": domain.length, "width": domain.width, **model.parameters}
        self.rasters: dict[str, Array] = {}
        self._file_warnings = Warnings()
        self._formulas: dict[str, Formula] = {}
        self._samplers: dict[str, Sampler] = {}
        for key, given in maps.items():
            with naming(key):
                if isinstance(given, Raster):
                    self._add_raster(key, given, (stored or {}).get(key))
                else:
                    self._add_formula(key, Formula(given, known | dict(constants or {})))
        self.changing = tuple(name for name in fields if self._changes(field_key(name)))

    @property
    def across(self) -> float:
        """The diffusion across the fibres over the model's."""
        return 1 / self.anisotropy.ratio if self.anisotropy else 1.0

    @property
    def arrays_needed(self) -> int:
        """About how many arrays over the grid a tissue holds while it is made."""
        has_stencil = self.domain.inside is not None or bool(self.varied)
        return 8 + 3 * len(self.varied) + (90 if self.anisotropy else 30 if has_stencil else 0)

    def region(self, key: str) -> Region | None:
        """Return the region under this key, or None if there is none."""
        if key not in self._samplers:
            return None
        sampler, level = self._samplers[key], 0.5 if key in self.rasters else 0.0
        return lambda x, y: sampler(x, y) > level

    def values(self, key: str, x: Array, y: Array, t: Array | float = 0.0) -> Array:
        """Evaluate a field, or the fibres' angle in radians."""
        if key in self.rasters:
            return self._samplers[key](x, y)
        return self._formulas[key](x, y, t) * (self._angle_unit if key == ANGLE else 1)

    def warnings(self, t_end: float) -> tuple[Diagnostic, ...]:
        found = Warnings()
        for n, stimulus in enumerate(self.stimuli):
            if stimulus.at > t_end:
                when = f"comes at t = {stimulus.at:g}, after the run has ended."
                found.add("late_stimulus", f"{stimulus_key(n).capitalize()} {when}")
        found += self._file_warnings
        angles = self.rasters.get(ANGLE, np.zeros(1))
        if ANGLE in self._formulas and self._formulas[ANGLE].is_uniform:
            angles = self._formulas[ANGLE](np.zeros(1), np.zeros(1))
        if (largest := np.nanmax(np.abs(angles))) * self._angle_unit > 2 * np.pi * (1 + 1e-6):
            found.add(
                "angle_in_degrees",
                f"{ANGLE} reaches {largest:.4g}, beyond a full turn. If it is in degrees, set "
                "anisotropy.degrees = true.",
            )
        return tuple(found)

    def varies_along(self, axis: str) -> bool:
        """Whether any field may depend on the coordinate "x" or "y"."""
        keys = map(field_key, self.varied)
        return any(key in self.rasters or self._formulas[key].uses(axis) for key in keys)

    def gaps(self, key: str) -> Array:
        """The rows x and y of the pixels that hold no number."""
        values = self.rasters.get(key, np.zeros((1, 1)))
        pixels = np.argwhere(~np.isfinite(values))
        return ((pixels + 0.5) / values.shape * self._size).T

    @property
    def _angle_unit(self) -> float:
        return np.pi / 180 if self.anisotropy and self.anisotropy.degrees else 1.0

    def _changes(self, key: str) -> bool:
        return key in self._formulas and self._formulas[key].changes

    def _add_formula(self, key: str, formula: Formula) -> None:
        if formula.changes and not key.startswith(field_key("")):
            raise InputError("Only a parameter in [fields] may depend on t. Leave t out here.")
        self._formulas[key] = self._samplers[key] = formula

    def _add_raster(self, key: str, raster: Raster, stored: Array | None) -> None:
        values = stored if raster.values is None else raster.values
        if values is None:
            raise InputError(
                f"There is no file {raster.name}. Check the path, which starts at the scenario's "
                "folder."
            )
        grid = self.domain.shape if self.domain.dx else None
        require_fit(raster.name, values.shape, self._size, grid)
        self.rasters[key], gaps = values, np.nonzero(~np.isfinite(values))
        if gaps[0].size == values.size:
            raise InputError(f"{raster.name} holds nothing but NaN. Export it again.")
        if gaps[0].size:
            # Gaps beyond the medium's edge must not spread into it.
            values = values.copy()
            values[gaps] = values[nearest(np.isfinite(values), gaps)]
        self._file_warnings += [prefixed(f"{key}: ", note) for note in raster.notes]
        is_sharp = bool(raster.spec and raster.spec.sharp)
        sampled = pixelwise if is_sharp else interpolated
        is_coarse = raster.spec is not None and (grid is None or grid[0] > 1.5 * values.shape[0])
        if key == INSIDE and is_coarse and not is_sharp and is_pixel_art(values):
            self._file_warnings.add(
                "coarse_mask",
                f"{key}: {raster.name} has features only a few pixels wide. Interpolation rounds "
                "their corners, which shortens the way round them. To keep each pixel a square, "
                f'write {{ file = "{raster.name}", sharp = true }}.',
            )
        if key == ANGLE:
            # A fibre at θ + π is the same one, so angles are not interpolated as numbers.
            turns = sampled(np.exp(2j * self._angle_unit * values), self._size)
            self._samplers[key] = partial(_half_angle, turns)
        else:
            self._samplers[key] = sampled(values, self._size)


def layout_of(
    model: Model,
    domain: Domain,
    fields: Mapping[str, object],
    anisotropy: Anisotropy | None,
    stimuli: Sequence[Stimulus],
    constants: Mapping[str, float] | None = None,
    stored: Mapping[str, Array] | None = None,
) -> Layout | None:
    """Return the layout, or None for a plain and uniform rectangle."""
    if domain.inside is None and not (fields or anisotropy or stimuli):
        return None
    maps = _FieldSettings(fields=dict(fields)).fields
    return Layout(model, domain, maps, anisotropy, stimuli, constants, stored)


class _FieldSettings(Settings):
    fields: dict[str, Map]


def _half_angle(turns: Sampler, x: Array, y: Array) -> Array:
    return np.angle(turns(x, y)) / 2


def closed_for(stimuli: Sequence[Stimulus], domain: Domain) -> Domain:
    return domain.model_copy(update={"ends": "closed"}) if stimuli else domain


def _check(
    model: Model,
    domain: Domain,
    fields: Mapping[str, object],
    stimuli: Sequence[Stimulus],
    constants: Mapping[str, float],
) -> None:
    if domain.frame == "comoving":
        raise InputError(
            'Shapes, fields, fibres and stimuli stand still in the laboratory. Set frame = "lab".'
        )
    if stimuli and domain.walls == "periodic":
        raise InputError('With a stimulus all four sides are closed. Leave out walls = "periodic".')
    with naming("fields"):
        for name in fields:
            require_choice(f"parameter of {model.name}", name, model.parameters)
    for number, stimulus in enumerate(stimuli):
        with naming(stimulus_key(number)):
            for name in stimulus.state or {}:
                require_choice(f"species of {model.name}", name, model.species)
    for name in constants:
        if name in _COORDINATES or name in model.parameters:
            raise InputError(f"constants: '{name}' is a coordinate or a parameter. Rename it.")
