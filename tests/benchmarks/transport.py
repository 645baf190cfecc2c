"""The cost of a flux that depends on the state, and the gain of the implicit step.

Each figure is a ratio of times that are measured in this one run. It takes about four minutes.
"""

import os
import statistics
import tempfile
import time
import tracemalloc
from functools import partial

import numba
import numpy as np
import pde

from comparisons import Initial, Scenario, find_wave, run_scenario, threshold
from fullrd import Domain, Model, Scheme, simulate

ROUNDS = 5
DOMAIN, DT = Domain(length=110, width=30, dx=0.05), 2e-4
FRONT = """
level = 0.5
[species.b]
diffusion = "{diffusion}"
rate = "{rate}"
ahead = 0
behind = 1
{b}
[species.a]
diffusion = {other}
rate = "-{rate}"
ahead = 1
behind = 0
{a}
"""
VEGETATION = """
level = 0.35
[species.v]
diffusion = 1
rate = "w*v^2*(1 - v) - 1.2*v"
ahead = 0.7
behind = 0
[species.w]
diffusion = 400
rate = "6.2 - w - w*v^2"
ahead = 4.2
behind = 6.2
"""


def front(diffusion="1", rate="a*b^2", other=5, b="", a=""):
    return Model.from_text(FRONT.format(diffusion=diffusion, rate=rate, other=other, b=b, a=a))


def seconds(job):
    start = time.perf_counter()
    job()
    return time.perf_counter() - start


def medians(jobs):
    """Time the jobs in turn, so that a busy spell of the machine hits all alike."""
    rounds = [{name: seconds(job) for name, job in jobs.items()} for _ in range(ROUNDS + 1)]
    return {name: statistics.median(each[name] for each in rounds[1:]) for name in jobs}


def thresholds():
    def uncached(model):
        with tempfile.TemporaryDirectory() as folder:
            os.environ["KSTOOL_CACHE"] = folder
            threshold(find_wave(model))
        del os.environ["KSTOOL_CACHE"]

    media = {
        "constant diffusion": front(),
        "drift": front(a="drift = -0.3"),
        "chemotaxis": front(b='cross_diffusion = { a = "-3*b" }'),
        "nonlinear diffusion": front("1 + b"),
        "colony with a sharp edge": front("b", "a*b", 1),
        "colony with a steep edge": front("0.02 + b", "a*b", 1),
    }
    found = medians({name: partial(uncached, model) for name, model in media.items()})
    for name, value in found.items():
        print(f"threshold, {name:26}{value:6.2f} s {value / found['constant diffusion']:6.2f} ×")


class Colony(pde.PDEBase):
    """py-pde's fastest form: compiled, with ∇·(b∇b) written as the Laplacian of b²/2."""

    def evolution_rate(self, state, t=0):
        raise NotImplementedError("only the compiled form is used")

    def make_evolution_rate(self, state, backend):
        laplace = state.grid.make_operator("laplace", "auto_periodic_neumann", backend=backend)

        @numba.njit(fastmath=True, parallel=True)
        def rates(data, t):
            change = np.empty_like(data)
            spread_b, spread_a = laplace(data[0] * data[0] / 2), laplace(data[1])
            for i in numba.prange(data.shape[1]):
                for j in range(data.shape[2]):
                    growth = data[0, i, j] * data[1, i, j]
                    change[0, i, j] = spread_b[i, j] + growth
                    change[1, i, j] = spread_a[i, j] - growth
            return change

        return rates


def kernels():
    """Whole runs are timed, so that the examination of the flux between the steps counts too."""
    state, steps = np.random.default_rng(0).uniform(0.1, 0.5, (2, *DOMAIN.shape)), 1024
    media = {
        "constant diffusion": front("1", "a*b", 1),
        "nonlinear diffusion": front("b", "a*b", 1),
        "drift": front("1", "a*b", 1, a="drift = -0.3"),
        "chemotaxis": front("1", "a*b", 1, b='cross_diffusion = { a = "-b" }'),
    }
    jobs = {n: partial(simulate, m, DOMAIN, state, steps * DT, dt=DT) for n, m in media.items()}
    grid = pde.CartesianGrid([(0, DOMAIN.length), (0, DOMAIN.width)], DOMAIN.shape)
    fields = pde.FieldCollection([pde.ScalarField(grid, field) for field in state])
    stepper = pde.EulerSolver(Colony(), backend="numba", adaptive=False).make_stepper(fields, dt=DT)
    stepper(fields, 0, 4 * DT)
    ours = simulate(media["nonlinear diffusion"], DOMAIN, state, 4 * DT, dt=DT).state
    print(f"gap to py-pde after 4 steps: {np.abs(ours - fields.data).max():.1e}")
    found = medians(jobs | {"py-pde": partial(stepper, fields, 0, steps // 16 * DT)})
    found["py-pde"] *= 16
    for name, value in found.items():
        rate = steps * state[0].size / value / 1e6
        shares = found["constant diffusion"] / value, found["py-pde"] / value
        print(f"2D, {name:20}{rate:6.0f} M/s {shares[0]:6.2f} × plain {shares[1]:6.1f} × py-pde")


def stiff_diffusion():
    def run(diffusion, t_end):
        scenario = Scenario(
            model=Model.from_text(VEGETATION),
            t_end=t_end,
            domain=Domain(length=300, width=170, dx=1),
            initial=Initial(amplitude=2, mode=4, position=150),
            scheme=Scheme(diffusion=diffusion),
        )
        start = time.perf_counter()
        return run_scenario(scenario), time.perf_counter() - start

    for diffusion in ("explicit", "auto"):
        run(diffusion, 1)
    (explicit, slow), (chosen, fast) = run("explicit", 800), run("auto", 800)
    tracemalloc.start()
    run("auto", 50)
    states = tracemalloc.get_traced_memory()[1] / chosen.state.nbytes
    tracemalloc.stop()
    gap = chosen.state[0].sum() / explicit.state[0].sum() - 1
    print(
        f"vegetation: explicit {slow:.1f} s, implicit {fast:.1f} s, {slow / fast:.1f} × as fast; "
        f"biomass differs by {100 * gap:.3f} %; {states:.1f} states of memory"
    )


if __name__ == "__main__":
    thresholds()
    kernels()
    stiff_diffusion()
