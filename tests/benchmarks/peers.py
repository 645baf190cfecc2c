"""The Oregonator in py-pde and in Devito, each in the fastest form that we found."""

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
    """The paper's scheme, with the stepper compiled once and no trackers."""

    def __init__(self, state, domain=DOMAIN, dt=DT):
        extent = [(0, domain.length), (0, domain.width)]
        grid = pde.CartesianGrid(extent, domain.shape, periodic=[True, False])
        self.fields = pde.FieldCollection([pde.ScalarField(grid, field) for field in state])
        solver = pde.EulerSolver(HandWritten(), backend="numba", adaptive=False)
        self.stepper, self.dt = solver.make_stepper(self.fields, dt=dt), dt

    def advance(self, steps):
        self.stepper(self.fields, 0, steps * self.dt)
        return self.fields.data


class Devito:
    """Generated C with OpenMP. It is spared the boundary conditions: its halo stays 0."""

    def __init__(self, state, domain=DOMAIN, dt=DT, order=2):
        os.environ.update(DEVITO_LANGUAGE="openmp", DEVITO_LOGGING="ERROR")
        from devito import Eq, Function, Grid, Operator, TimeFunction

        extent = tuple(np.multiply(np.subtract(domain.shape, 1), domain.spacing))
        grid = Grid(shape=domain.shape, extent=extent, dtype=np.float64)
        latest = self.fields = [TimeFunction(name=n, grid=grid, space_order=order) for n in "uvw"]
        for field, values in zip(self.fields, state, strict=True):
            field.data[0] = values

        def stage(targets, step, u, v, w):
            changes = (
                49 * (u - u * u + w * (0.002 - u)) + u.laplace,
                u - v,
                4410 * (0.02 + 1.4 * v - w * (u + 0.002)) + 1.2 * w.laplace,
            )
            parts = zip(targets, self.fields, changes, strict=True)
            return [Eq(target, start + step * change) for target, start, change in parts]

        equations = []
        if order == 4:
            latest = [Function(name=f"half_{n}", grid=grid, space_order=order) for n in "uvw"]
            equations += stage(latest, dt / 2, *self.fields)
        equations += stage([field.forward for field in self.fields], dt, *latest)
        self.operator = Operator(equations)

    def advance(self, steps):
        assert steps % 2 == 0
        self.operator(time_m=0, time_M=steps - 1, nthreads=numba.get_num_threads())
        return [field.data[0] for field in self.fields]
