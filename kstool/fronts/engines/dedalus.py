"""The Dedalus engine: a Fourier basis and the third-order IMEX scheme RK443.

Dedalus has no cosine basis, so Neumann walls are the even extension over twice the width.
"""

import logging
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, lru_cache
from importlib import import_module
from typing import Any

import numpy as np

from kstool.channel import Channel
from kstool.common.launchers import LAUNCHER_VARIABLES, mpi_ranks
from kstool.common.types import Array
from kstool.fronts.engines.stretch import FrontEngine
from kstool.fronts.equations import FrontEquation

_THREAD_VARIABLES = ("OMP_NUM_THREADS", "NUMEXPR_MAX_THREADS")
_FEW_MODES = 64
_importing = threading.Lock()


@cache
def dedalus_import_error() -> str | None:
    """Import Dedalus; return why that fails, or None if it works."""
    # BLAS reads the thread count when it loads, which must not happen while it is 1.
    import_module("scipy.linalg")
    try:
        with _importing, _logging_kept(), _environment_for_import():
            import_module("dedalus.public")
    except (ImportError, OSError, RuntimeError) as error:
        return str(error)
    return None


@contextmanager
def _logging_kept() -> Iterator[None]:
    """Undo what importing Dedalus does to the root logger."""
    root = logging.getLogger()
    level, handlers, silenced = root.level, root.handlers[:], root.manager.disable
    logging.disable(logging.WARNING)
    try:
        yield
    finally:
        logging.disable(silenced)
        root.setLevel(level)
        root.handlers[:] = handlers


@contextmanager
def _environment_for_import() -> Iterator[None]:
    """Set the environment that importing Dedalus needs: it wants one thread, and starts MPI.

    MPI aborts the process if it sees a scheduler's variables and cannot reach a launcher. So they
    are hidden from it, unless this really is one rank of several.
    """
    hidden = [name for name in os.environ if name.startswith(LAUNCHER_VARIABLES)]
    names = [*_THREAD_VARIABLES, *(hidden if mpi_ranks() == 1 else ())]
    before = {name: os.environ.pop(name) for name in names if name in os.environ}
    os.environ["OMP_NUM_THREADS"] = "1"
    try:
        yield
    finally:
        for name in _THREAD_VARIABLES:
            os.environ.pop(name, None)
        os.environ.update(before)


class DedalusEngine(FrontEngine):
    name = "dedalus"
    order = 3

    def __init__(self, equation: FrontEquation, channel: Channel) -> None:
        self._equation = equation
        self._channel = channel
        self._solver = lru_cache(maxsize=4)(self._build_solver)

    def _build_solver(self, size: int) -> Any:
        import dedalus.public as d3
        from mpi4py import MPI

        from kstool.fronts.tabulated import Tabulated

        equation = self._equation
        y = d3.Coordinate("y")
        distributor = d3.Distributor(y, dtype=np.float64, comm=MPI.COMM_SELF)
        # For few modes, FFTW would spend longer on its plan than on all the transforms.
        library = "matrix" if size <= _FEW_MODES else "fftw"
        bounds = 0, self._channel.period
        basis = d3.RealFourier(y, 2 * size, bounds=bounds, dealias=3 / 2, library=library)
        phi = distributor.Field(name="phi", bases=basis)

        def dy(field: Any) -> Any:
            return d3.Differentiate(field, y)

        slope = dy(phi)
        bend = dy(slope)
        if isinstance(equation, Tabulated):
            from kstool.fronts.engines.dedalus_symbol import FourierSymbol

            k = self._channel.wavenumber(1) * np.arange(size)
            linear = FourierSymbol(phi, equation.growth_rate(k))
        else:
            linear = equation.nu * bend - equation.lam * dy(dy(bend))
        problem = d3.IVP([phi])
        problem.add_equation((d3.TimeDerivative(phi) - linear, equation.nonlinear(slope, bend)))
        # One matrix for all modes: a Python loop over one per mode would dominate the cost.
        return problem.build_solver(d3.RK443, matrix_coupling=[True], enforce_real_cadence=0)

    def advance(self, modes: Array, dt: float, steps: int) -> Array:
        solver = self._solver(modes.size)
        (phi,) = solver.state
        # Dedalus interleaves the amplitudes of cos ky and −sin ky.
        doubled = np.r_[1.0, np.full(modes.size - 1, 2.0)]
        phi["c"] = (doubled * modes).view(float)
        for _ in range(steps):
            solver.step(dt)
        return phi["c"].copy().view(complex) / doubled
