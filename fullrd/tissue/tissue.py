"""A layout on a grid: its cells, the parameters in each, and what an engine needs of them."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np

from fullrd.grid.domain import Domain
from fullrd.grid.lattice import Lattice, lattice_of
from fullrd.grid.scheme import Scheme
from fullrd.grid.stencil import Conditions, Stencil
from fullrd.models.model import Model
from fullrd.tissue.cells import cut_cells, nearest
from fullrd.tissue.diffusion import Fibres, diffusion_stencil
from fullrd.tissue.layout import ANGLE, INSIDE, Layout, field_key
from kstool.common.types import Array
from kstool.errors import InputError


class Tissue:
    """A layout on the grid of `domain`, which is the layout's own rectangle with any cell size."""

    def __init__(self, layout: Layout, domain: Domain | None = None) -> None:
        self.layout, self.model, self.domain = layout, layout.model, domain or layout.domain
        self.points = self.domain.x[:, None], self.domain.y[None, :]
        self.cells = cut_cells(layout.region(INSIDE), lattice_of(self.model, self.domain))
        if not self.cells.inside.any():
            raise InputError(
                f"{INSIDE} leaves no medium in 0 < x < {self.domain.length:g}, 0 < y < "
                f"{self.domain.width:g}. It must be true, or a picture bright, where the medium is."
            )
        self.angle = self._on_grid(ANGLE, 0.0) if layout.anisotropy else None
        self._first = {name: self._on_grid(field_key(name), 0.0) for name in layout.varied}
        self._check_diffusion(self._first, 0.0)
        self._diffusing: dict[Scheme, Conditions] = {}
        self._unit_stencils: dict[Scheme, tuple[Stencil | None, float]] = {}

    @cached_property
    def centres(self) -> Array:
        """Whether the centre of each cell is in the medium."""
        region = self.layout.region(INSIDE)
        return self.cells.inside & (region(*self.points) if region else True)

    @cached_property
    def area(self) -> Array | None:
        """The area of medium that each cell stands for, or None without a shape."""
        if self.domain.inside is None:
            return None
        return self.cells.capacity * np.prod(self.domain.spacing)

    @cached_property
    def fibres(self) -> Fibres | None:
        if self.angle is None or self.layout.across == 1:
            return None
        return Fibres.of(self.angle, self.layout.across)

    def fields(self, t: float = 0.0) -> dict[str, Array]:
        """Each varied parameter over (x, y). Beyond the edge it has the nearest value inside."""
        if not (t and self.layout.changing):
            return self._first
        now = {name: self._on_grid(field_key(name), t) for name in self.layout.changing}
        self._check_diffusion(self._first | now, t)
        return self._first | now

    def medium(self, values: Iterable[float]) -> Model:
        """The uniform medium with these values of the varied parameters."""
        return self.model.with_parameters(dict(zip(self.layout.varied, values, strict=True)))

    def medium_in(self, cells: Array | tuple[Array, ...], t: float = 0.0) -> Model:
        """The uniform medium of a typical one of these cells."""
        values = np.array([field[cells] for field in self.fields(t).values()])
        if not values.size:
            return self.model
        gaps = np.abs(values - np.median(values, axis=1, keepdims=True))
        gaps /= gaps.max(axis=1, keepdims=True) + 1e-300
        return self.medium(values[:, gaps.sum(axis=0).argmin()])

    def arguments(self, fields: Mapping[str, Array]) -> list[Array]:
        """All parameters as the model's formulas take them."""
        pairs = zip(self.model.parameters, self.model.arguments, strict=True)
        return [fields.get(name, value) for name, value in pairs]

    def diffusion(self, fields: Mapping[str, Array]) -> list[Array]:
        """The coefficient of each species: a number, or an array where it varies."""
        if not self._sets_diffusion(fields):
            return list(self.model.diffusion)
        anywhere = np.broadcast_to(0.0, (len(self.model.species), *self.domain.shape))
        transport = replace(self.model.transport, arguments=self.arguments(fields))
        found = dict(zip(transport.pattern[0].tolist(), transport.entries(anywhere), strict=True))
        return [
            found[s] if s in found and np.ptp(found[s]) else np.ravel(found.get(s, 0.0))[0]
            for s in range(len(anywhere))
        ]

    def conditions(self, scheme: Scheme, t: float = 0.0) -> Conditions:
        fields, names = self.fields(t), list(self.model.parameters)
        if scheme not in self._diffusing or self._sets_diffusion(self.layout.changing):
            self._diffusing[scheme] = self._with_diffusion(scheme, fields)
        numbered = {names.index(name): values for name, values in fields.items()}
        return replace(self._diffusing[scheme], fields=numbered)

    def _with_diffusion(self, scheme: Scheme, fields: Mapping[str, Array]) -> Conditions:
        unit, rate = self.unit_stencil(scheme)
        stencils, factors, fastest = [], [], []
        for d, drifts in zip(
            self.diffusion(fields), self.model.transport.functions.drifting, strict=True
        ):
            own = diffusion_stencil(self.cells, scheme, d, self.fibres) if d.ndim else None
            stencils.append(own or (unit if d or drifts else None))
            factors.append(1.0 if own else d)
            fastest.append(rate * d.max())
        cut = None
        if unit and not self.fibres and all(stencil in (unit, None) for stencil in stencils):
            cut = self.cells.inside & unit.differs_from(self._plain(scheme))
        numbers = np.array(factors), np.array(fastest)
        return Conditions({}, tuple(stencils), *numbers, self._clear, cut)

    def _plain(self, scheme: Scheme) -> Stencil:
        endless = Lattice((1, 1), self.domain.spacing, (True, True))
        return diffusion_stencil(cut_cells(None, endless), scheme)

    def unit_stencil(self, scheme: Scheme) -> tuple[Stencil | None, float]:
        """The operator for a coefficient of 1, unless it is the plain one, and its fastest rate."""
        if scheme not in self._unit_stencils:
            stencil, rate = None, float(scheme.fastest_diffusion(self.domain, np.ones(())))
            if self.fibres or self.domain.inside is not None:
                stencil = diffusion_stencil(self.cells, scheme, fibres=self.fibres)
                rate = stencil.fastest() if self.fibres else max(stencil.fastest(), rate)
            self._unit_stencils[scheme] = stencil, rate
        return self._unit_stencils[scheme]

    def _sets_diffusion(self, varied: Collection[str]) -> bool:
        # A run refuses fields in any other flux than constant diffusion.
        names = list(self.model.parameters)
        return self.model.transport.is_plain and any(
            names[n] in varied for n in self.model.declaration.flux_parameters
        )

    @cached_property
    def _clear(self) -> Array | None:
        from scipy.ndimage import binary_erosion

        if self.domain.inside is None:
            return None
        return binary_erosion(self.cells.share == 1, iterations=2, border_value=1)

    def _on_grid(self, key: str, t: float) -> Array:
        values, cells = self.layout.values(key, *self.points, t), self.cells
        finite = np.isfinite(values)
        gaps = (self.layout.gaps(key).T / cells.lattice.spacing).astype(int)
        # The centre of a cut cell may lie outside, where a field needs no value.
        for i, j in (np.nonzero(~finite), gaps.T):
            if (whole := np.flatnonzero(cells.share[i, j] == 1)).size or not finite.any():
                place = self._place((i[whole[0]], j[whole[0]]), t) if whole.size else ""
                raise InputError(
                    f"{key} is NaN or infinite{place}. Give it a value everywhere in the medium, "
                    f"or leave that place out with {INSIDE}."
                )
        if not finite.all():
            missing = np.nonzero(~finite)
            values[missing] = values[nearest(finite, missing)]
        if self.domain.inside is not None:
            outside, sources = self._beyond_centres
            values[outside] = values[sources]
        return values

    @cached_property
    def _beyond_centres(self) -> tuple[tuple[Array, ...], tuple[Array, ...]]:
        """The cells with centres outside, where maps are arbitrary, and the nearest inner ones."""
        known = self.centres if self.centres.any() else self.cells.inside
        return np.nonzero(~known), nearest(known, np.nonzero(~known))

    def _check_diffusion(self, fields: Mapping[str, Array], t: float) -> None:
        for species, d in zip(self.model.species, self.diffusion(fields), strict=True):
            wrong = ~((d >= 0) & np.isfinite(d)) & self.cells.inside
            if wrong.any():
                cell = tuple(np.argwhere(wrong)[0])
                value = np.broadcast_to(d, wrong.shape)[cell]
                raise InputError(
                    f"The fields make the diffusion of {species} {value:g}{self._place(cell, t)}. "
                    "Diffusion cannot be negative: keep it positive, or 0, everywhere."
                )

    def _place(self, cell: tuple[int, ...], t: float) -> str:
        when = f", t = {t:.4g}" if t else ""
        return f" near x = {self.domain.x[cell[0]]:.4g}, y = {self.domain.y[cell[1]]:.4g}{when}"
