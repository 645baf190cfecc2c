"""The paper's Oregonator scheme in py-pde and in Devito, each in the fastest form that we found."""

import os

import numba
import numpy as np
import pde

from fullrd import Domain

DOMAIN = Domain(length=110, width=30, dx=0.05)
DT = 2e-4


class HandWritten(pde.PDEBase):
    """py-pde's fastest form: a compiled right-hand side in place of its parsed formulas."""

    def evolution_rate(self, state, t=0):
        raise NotImplementedError("only the compiled form is used")

    def make_evolution_rate(self, state, backend):
        laplace = state.grid.make_operator("laplace", "auto_periodic_neumann", backend=backend)

        @numba.njit(fastmath=True, parallel=True)
        def rates(data, t):
            change = np.empty_like(data)
            spread_u, spread_w = laplace(data[0]), laplace(data[2])
            for i in numba.prange(data.shape[1]):
                for j in range(data.shape[2]):
                    u, v, w = data[0, i, j], data[1, i, j], data[2, i, j]
                    change[0, i, j] = 49 * (u - u * u + w * (0.002 - u)) + spread_u[i, j]
                    change[1, i, j] = u - v
                    change[2, i, j] = (
                        4410 * (0.02 + 1.4 * v - w * (u + 0.002)) + 1.2 * spread_w[i, j]
                    )
            return change

        return rates


class PyPde:
    """The same scheme, with the stepper compiled once and no trackers."""

    def __init__(self, state):
        grid = pde.CartesianGrid([(0, 110), (0, 30)], DOMAIN.shape, periodic=[True, False])
        self.fields = pde.FieldCollection([pde.ScalarField(grid, field) for field in state])
        solver = pde.EulerSolver(HandWritten(), backend="numba", adaptive=False)
        self.stepper = solver.make_stepper(self.fields, dt=DT)

    def advance(self, steps):
        self.stepper(self.fields, 0, steps * DT)
        return self.fields.data


class Devito:
    """Generated C with OpenMP. It is spared the boundary conditions: its halo stays 0."""

    def __init__(self, state):
        os.environ.update(DEVITO_LANGUAGE="openmp", DEVITO_LOGGING="ERROR")
        from devito import Eq, Grid, Operator, TimeFunction

        extent = tuple((cells - 1) * DOMAIN.dx for cells in DOMAIN.shape)
        grid = Grid(shape=DOMAIN.shape, extent=extent, dtype=np.float64)
        u, v, w = self.fields = [TimeFunction(name=n, grid=grid, space_order=2) for n in "uvw"]
        for field, values in zip(self.fields, state, strict=True):
            field.data[0] = values
        changes = {
            u: 49 * (u - u * u + w * (0.002 - u)) + u.laplace,
            v: u - v,
            w: 4410 * (0.02 + 1.4 * v - w * (u + 0.002)) + 1.2 * w.laplace,
        }
        self.operator = Operator([Eq(f.forward, f + DT * change) for f, change in changes.items()])

    def advance(self, steps):
        assert steps % 2 == 0
        self.operator(time_m=0, time_M=steps - 1, nthreads=numba.get_num_threads())
        return [field.data[0] for field in self.fields]
