"""The default engine: one fused, threaded, vectorised pass over the grid for several steps."""

from functools import lru_cache, partial
from types import ModuleType

import numpy as np

from fullrd.engines.cache import load_kernel
from fullrd.engines.kernel_source import MARGIN, kernel_source
from fullrd.engines.step_rules import Stepping
from fullrd.engines.threads import claim_threads, thread_count
from fullrd.grid.domain import Domain
from fullrd.models.declaration import Declaration
from fullrd.models.model import Model
from kstool.common.types import Array

# With fewer cells than this for each thread, waiting for one another costs more than it gains.
_CELLS_PER_THREAD = 4000
_CACHE_BYTES = 2**20
_MAX_DEPTH = 16


@lru_cache(maxsize=64)
def kernel_for(
    declaration: Declaration, control_index: int | None, stepping: Stepping
) -> ModuleType:
    return load_kernel(kernel_source(declaration, control_index, stepping))


class NumbaEngine:
    name = "numba"

    def __init__(self, model: Model, domain: Domain, state: Array, stepping: Stepping) -> None:
        self._model, self._domain, self._stepping = model, domain, stepping
        self._real = real = np.dtype(stepping.scheme.precision)
        nx, ny = domain.shape
        self._threads = max(1, min(thread_count(), nx * ny // _CELLS_PER_THREAD))
        row = (len(state), MARGIN * (2 + ny // MARGIN))
        fits_cache = _CACHE_BYTES // (3 * real.itemsize * row[0] * row[1])
        # A pass computes about `depth` rows at each end of a thread's share twice.
        little_overlap = nx // (16 * self._threads)
        self._depth = max(1, min(_MAX_DEPTH, fits_cache, little_overlap))
        self._rows = _aligned_zeros((2 * nx + 3 * (self._depth - 1) * self._threads, *row), real)
        self._old, self._new = 0, nx
        self._changed, self._due = np.empty(nx, bool), np.empty(nx, np.int64)
        self._numbers = _numbers(model, domain, stepping).astype(real)
        self.rows_computed = 0
        self.state[...] = state

    @property
    def state(self) -> Array:
        return self._with_ghosts[:, :, 1:-1]

    @property
    def _with_ghosts(self) -> Array:
        nx, ny = self._domain.shape
        grid = self._rows[self._old : self._old + nx, :, MARGIN - 1 : MARGIN + ny + 1]
        return grid.swapaxes(0, 1)

    def kernel(self, has_control_field: bool) -> ModuleType:
        index = self._model.control_index() if has_control_field else None
        return kernel_for(self._model.declaration, index, self._stepping)

    def advance(self, dt: float, steps: int, control: Array | None = None) -> None:
        model, domain, real = self._model, self._domain, self._real
        kernel, wrap_y = self.kernel(control is not None), domain.walls == "periodic"
        # The caller may have written to `state`, which leaves the ghost cells stale.
        fields = self._with_ghosts
        fields[:, :, [0, -1]] = fields[:, :, [-2, 1] if wrap_y else [1, -2]]
        physics = (
            (*domain.shape, int(domain.wraps(model)), int(wrap_y)),
            real.type(dt),
            np.array(model.values, dtype=float),
            self._numbers,
            np.require(np.empty((0, 0)) if control is None else control, real, ["C", "W"]),
        )
        with claim_threads() as free:
            one_pass = partial(kernel.advance, self._threads) if free else kernel.advance_alone
            for done in range(0, steps, self._depth):
                depth = min(self._depth, steps - done)
                if done == 0 or depth < self._depth:
                    # A row is only known to be at rest after a pass just like this one.
                    self._changed[:] = True
                plan = (self._old, self._new, depth, self._changed, self._due)
                self.rows_computed += depth * one_pass(self._rows, *plan, *physics)
                self._old, self._new = self._new, self._old


def _numbers(model: Model, domain: Domain, stepping: Stepping) -> Array:
    """For each species: the weights of its neighbours, its fastest diffusion, and its floor."""
    along, across, corner = stepping.scheme.weights(domain)
    weights = np.outer(model.diffusion, [along - 2 * corner, across - 2 * corner, corner])
    fastest = stepping.scheme.fastest_diffusion(domain, model.diffusion)
    return np.column_stack([weights, fastest, stepping.floors])


def _aligned_zeros(shape: tuple[int, ...], real: np.dtype[np.floating]) -> Array:
    """Zeros that start on a cache line."""
    size = int(np.prod(shape))
    memory = np.zeros(size + MARGIN, real)
    start = -(memory.ctypes.data // memory.itemsize) % MARGIN
    return memory[start : start + size].reshape(shape)
