"""The default engine: one fused, threaded, vectorised pass over the grid for several steps."""

import math
from collections.abc import Callable
from functools import lru_cache
from types import ModuleType
from typing import TYPE_CHECKING

import numpy as np

from fullrd.engines.cache import load_kernel
from fullrd.engines.passes import MARGIN, Fields, Pass, fill_ghosts, make_passes
from fullrd.engines.planes import ACTIVATION, Planes
from fullrd.engines.step_rules import Stepping
from fullrd.engines.threads import claim_threads, thread_count
from fullrd.grid.domain import Domain
from fullrd.grid.faces import has_sealed_ends
from fullrd.grid.lattice import folded
from fullrd.grid.stencil import Conditions
from fullrd.models.declaration import Declaration
from fullrd.models.model import Model, excited_side
from kstool.common.types import Array

if TYPE_CHECKING:
    from fullrd.models.formulas import Formulas

# With fewer cells than this for each thread, waiting for one another costs more than it gains.
_CELLS_PER_THREAD = 4000
_CACHE_BYTES = 2**20
_MAX_DEPTH = 16


@lru_cache(maxsize=64)
def kernel_for(
    declaration: Declaration,
    control_index: int | None,
    stepping: Stepping,
    planes: Planes | None = None,
) -> ModuleType:
    def write(formulas: "Formulas") -> str:
        from fullrd.engines.kernel_source import kernel_source

        return kernel_source(formulas, control_index, stepping, planes)

    name = control_index, stepping.scheme, stepping.stiff, tuple(map(bool, stepping.floors)), planes
    return load_kernel(declaration.derived(("kernel", *name, bool(stepping.implicit)), write))


class NumbaEngine:
    name = "numba"

    def __init__(
        self,
        model: Model,
        domain: Domain,
        state: Array,
        stepping: Stepping,
        conditions: Conditions | None = None,
    ) -> None:
        self._model, self._domain, self._stepping = model, domain, stepping
        scheme, (nx, ny) = stepping.scheme, domain.shape
        self._shape, self._wraps, self._kernels = (nx, ny), domain.wraps(model), dict[bool, int]()
        self._real = real = np.dtype(scheme.precision)
        # An implicit step makes passes of a single level, and wakes the threads for each.
        share = _CELLS_PER_THREAD * (_MAX_DEPTH if stepping.implicit else 1)
        self._threads = max(1, min(thread_count(), nx * ny // share))
        row = (len(state), MARGIN * (2 + (ny + scheme.radius - 1) // MARGIN))
        ring, stages = 2 * scheme.radius + 1, len(stepping.stages)
        planes = Planes.of(conditions).read if conditions else 0
        held = ring * row[0] + scheme.radius * planes
        fits_cache = _CACHE_BYTES // (stages * held * real.itemsize * row[1])
        # A pass computes the rows within its reach of the ends of a thread's share twice.
        little_overlap = nx // (16 * self._threads * stages * scheme.radius)
        self._depth = (
            1 if stepping.implicit else max(1, min(_MAX_DEPTH, fits_cache, little_overlap))
        )
        rings = ring * (stages * self._depth - 1) * self._threads
        self._rows = _aligned_zeros((2 * nx + rings, *row), real)
        self._old, self._new = 0, nx
        self._ghosts = _ghosts(domain, scheme.radius, *row)
        self._changed, self._due = np.empty(nx, bool), np.empty(nx, np.int64)
        self._numbers: dict[bool, Array] = {}
        self.rows_computed = 0
        self.state[...] = state
        self._conditions: Conditions | None = None
        self._planes: Planes | None = None
        self._per_cell = np.full((nx, 1, row[1] * bool(conditions)), np.inf, real)
        if conditions:
            self.change(conditions)

    @property
    def state(self) -> Array:
        return self._grid(self._old)

    def _grid(self, first_row: int) -> Array:
        nx, ny = self._domain.shape
        return self._rows[first_row : first_row + nx, :, MARGIN : MARGIN + ny].swapaxes(0, 1)

    @property
    def activation(self) -> Array:
        return self._per_cell[:, ACTIVATION, : self._domain.shape[1]]

    def kernel(self, has_control_field: bool) -> ModuleType:
        index = self._model.control_index() if has_control_field and not self._planes else None
        return kernel_for(self._model.declaration, index, self._stepping, self._planes)

    def change(self, conditions: Conditions) -> None:
        planes, before = Planes.of(conditions), self._conditions
        written = self._planes.contents(before) if before and planes == self._planes else {}
        if planes != self._planes:
            activation, (nx, _, stride) = self._per_cell[:, ACTIVATION], self._per_cell.shape
            self._per_cell = _aligned_zeros((nx, planes.count, stride), self._real)
            self._per_cell[:, ACTIVATION] = activation
        for plane, values in planes.contents(conditions).items():
            if written.get(plane) is not values:
                self._per_cell[:, plane, : self._domain.shape[1]] = values
        self._conditions, self._planes, self._numbers = conditions, planes, {}

    def advance(
        self, dt: float, steps: int, control: Array | None = None, begun: float = 0.0
    ) -> None:
        scheme, (nx, ny) = self._stepping.scheme, self._shape
        # The caller may have written to `state`, which leaves the ghost cells stale.
        fill_ghosts(self._rows[self._old : self._old + nx].reshape(nx, -1), self._ghosts)
        numbers = self._numbers_for(control is not None)
        for stage, share in enumerate(self._stepping.stages):
            numbers[stage, 0] = dt * share
        planes = self._padded(control)
        fields = Fields(self._rows, planes, numbers, self._ghosts, self._changed, self._due)
        kernel, stages = self._kernels[control is not None], len(numbers)
        shape = stages, scheme.radius, nx, ny, self._wraps
        first = Pass(kernel, self._old, self._new, self._depth * stages, *shape, float(begun))
        with claim_threads() as free:
            threads = self._threads if free else 1
            self.rows_computed += make_passes(first, fields, steps * stages, threads) // stages
        if math.ceil(steps / self._depth) % 2:
            self._old, self._new = self._new, self._old

    def stage_corrector(
        self, rates: Array, periodic: tuple[bool, bool]
    ) -> Callable[[Array, bool], None]:
        from fullrd.engines.sweeps import DiffusionSolver, begin_stage, end_stage, explicit_stage

        options = self._domain.shape, periodic, self._real
        solvers = {
            s: DiffusionSolver(rates[s], *options) for s in np.flatnonzero(rates[:, 0]).tolist()
        }
        grids = {row: list(self._grid(row)) for row in (self._old, self._new)}

        def correct(first: Array, is_second: bool) -> None:
            for s, fields in enumerate(zip(grids[self._old], grids[self._new], first, strict=True)):
                if s in solvers:
                    begin_stage(*fields, is_second)
                    solvers[s].solve(fields[0])
                    end_stage(*fields, is_second)
                else:
                    explicit_stage(*fields, is_second)

        return correct

    def _numbers_for(self, has_control_field: bool) -> Array:
        """Pack, for each stage, a slot for its step, the species' numbers and the constants."""
        if has_control_field not in self._numbers:
            kernel, stepping = self.kernel(has_control_field), self._stepping
            model, tissue = self._model, self._conditions
            species = _per_species(model, self._domain, stepping, tissue)
            extra = [model.level, excited_side(model), *tissue.factors] if tissue else []
            if not model.transport.is_plain:
                dx, dy = self._domain.spacing
                extra += [dx, dx**-2, dy**-2, 0 if has_sealed_ends(self._domain) else dx]
            # The run loop reports values that are not finite.
            with np.errstate(all="ignore"):
                numbers = np.r_[0, species.flat, extra, kernel.model_numbers(model.arguments)]
                stages = np.tile(numbers.astype(self._real), (len(stepping.stages), 1))
            self._numbers[has_control_field] = stages
            self._kernels[has_control_field] = kernel.update_row.address
        return self._numbers[has_control_field]

    def _padded(self, control: Array | None) -> Array:
        """Pad the control field's rows to one vector at least, or add it to a tissue's planes."""
        if self._planes:
            if control is not None:
                plane = self._planes.of_field(self._model.control_index())
                self._per_cell[:, plane, : control.shape[1]] = control
            return self._per_cell.reshape(len(self._per_cell), -1)
        if control is None:
            return np.empty((0, 0), self._real)
        if control.shape[1] < MARGIN:
            control = np.pad(control, ((0, 0), (0, MARGIN - control.shape[1])), "edge")
        return np.require(control, self._real, ["C", "W"])


def _per_species(
    model: Model, domain: Domain, stepping: Stepping, tissue: Conditions | None
) -> Array:
    """Return each species' stencil weights, largest diffusion coefficient and floor."""
    along, across, corner = stepping.scheme.weights(domain)
    diffusion = tissue.factors if tissue else model.diffusion
    weights = np.outer(diffusion, [along - 2 * corner, across - 2 * corner, corner])
    if stepping.scheme.order == 4:
        weights /= 12
    fastest = stepping.scheme.fastest_diffusion(domain, model.diffusion)
    return np.column_stack([weights, tissue.fastest if tissue else fastest, stepping.floors])


def _ghosts(domain: Domain, radius: int, species: int, stride: int) -> Array:
    """List the copies (to, from) within a row that fill the ghost cells beyond the side walls."""
    ny = domain.shape[1]
    beyond = np.r_[-radius:0, ny : ny + radius]
    pairs = np.column_stack([beyond, folded(beyond, ny, domain.walls == "periodic")])
    starts = MARGIN + stride * np.arange(species)[:, None, None]
    return (starts + pairs).reshape(-1, 2).astype(np.uintp)


def _aligned_zeros(shape: tuple[int, ...], real: np.dtype[np.floating]) -> Array:
    """Return an array of zeros that starts on a cache line."""
    size = int(np.prod(shape))
    memory = np.zeros(size + MARGIN, real)
    start = -(memory.ctypes.data // memory.itemsize) % MARGIN
    return memory[start : start + size].reshape(shape)
