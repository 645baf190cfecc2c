"""Ionic models against finitewave: cell updates per second, and the time to 1 % in speed.

The CellML files are those of $KSTOOL_CELLML. Takes three minutes.
"""

import os
import statistics
import sys
import time
from pathlib import Path

import finitewave
import numpy as np

from comparisons import find_wave
from fullrd import Domain, Scheme, bent_wave, import_model, simulate
from fullrd.engines import make_engine
from kstool import KstoolError

FOLDER = Path(os.environ.get("KSTOOL_CELLML", "cellml"))
MODELS = {
    "luo_rudy_1991": finitewave.LuoRudy91,
    "ten_tusscher_model_2006_epi": finitewave.TenTusscherPanfilov2006,
}
SCHEMES = {
    "the paper's scheme": Scheme(),
    "exponential": Scheme(step="exponential"),
    "exponential, float32": Scheme(step="exponential", precision="float32"),
    "exponential, order 4": Scheme(step="exponential", order=4),
}
# In cm and ms.
DIFFUSION, LENGTH, WIDTH, DURATION = 0.00125, 0.8, 0.8, 6.0
CELLS, DX, DT = 400, 0.01, 0.001
ROUNDS = 5


class Finitewave:
    """A plane wave that starts from a strip at 0 mV."""

    def __init__(self, kind, shape, dx, dt):
        self.model = model = kind()
        model.dt, model.dr, model.t_max, model.prog_bar = dt, dx, 0, False
        model.D_model, model.cardiac_tissue = DIFFUSION, finitewave.CardiacTissue(shape)
        model.initialize()
        model.u[: round(0.15 / dx)] = 0

    def advance(self, steps):
        self.model.t_max = self.model.t + (steps - 0.5) * self.model.dt
        self.model.run(initialize=False)

    def front(self):
        u = self.model.u[1:-1, 1]
        last = np.flatnonzero(u > -20)[-1]
        return self.model.dr * (last + (u[last] + 20) / (u[last] - u[last + 1]))


def ours(model, scheme):
    domain = Domain(length=CELLS * DX, width=CELLS * DX, dx=DX)
    state = model.ahead[:, None, None] * np.ones(domain.shape)
    # Oblique waves, so that no row rests and both sides of each switch are taken.
    state[0] = -35 + 55 * np.sin(2 * np.pi * (domain.x[:, None] + domain.y))
    engine = make_engine("numba", model, domain, state, scheme)
    return lambda steps: engine.advance(DT, steps)


def seconds(action, *arguments, **options):
    start = time.perf_counter()
    action(*arguments, **options)
    return time.perf_counter() - start


def update_rates(model, kind):
    runners = {"finitewave": Finitewave(kind, (CELLS + 2, CELLS + 2), DX, DT).advance}
    runners |= {name: ours(model, scheme) for name, scheme in SCHEMES.items()}
    for advance in runners.values():
        advance(2)
    rounds = [{name: seconds(run, 32) for name, run in runners.items()} for _ in range(ROUNDS)]
    medians = {name: statistics.median(r[name] for r in rounds) for name in runners}
    for name, spent in medians.items():
        ratio = medians["finitewave"] / spent
        print(f"  {name:24}{32 * CELLS**2 / spent / 1e6:7.1f} million/s {ratio:5.1f} × finitewave")


def cheapest(error, tolerance=0.01):
    """The (dx, dt) of least work whose errors in space and time add up to the tolerance."""
    best, work = None, np.inf
    for dx in 0.016 / 1.19 ** np.arange(10):
        steps = [dt for dt in 0.04 / 1.41 ** np.arange(12) if dt < 0.2 * dx**2 / DIFFUSION]
        if not steps or 1 / (dx**2 * steps[0]) > work:
            break
        in_space = error(dx, 0.0004)
        for dt in steps if abs(in_space) < tolerance else ():
            if (
                1 / (dx**2 * dt) < work
                and abs(in_space) + abs(error(dx, dt) - in_space) < tolerance
            ):
                best, work = (dx, dt), 1 / (dx**2 * dt)
    return best


def finitewave_time(kind):
    """Against its own converged speed, since its model and its state ahead differ a little."""

    def speed(dx, dt):
        cable, path = Finitewave(kind, (round(LENGTH / dx), 3), dx, dt), []
        for _ in range(50):
            cable.advance(round(DURATION / 50 / dt))
            path.append((cable.model.t, cable.front()))
        return np.polyfit(*np.array(path[25:]).T, 1)[0]

    exact = 2 * speed(0.002, 0.0004) - speed(0.002 * 2**0.5, 0.0008)
    dx, dt = cheapest(lambda dx, dt: speed(dx, dt) / exact - 1)
    sheet = Finitewave(kind, (round(LENGTH / dx), round(WIDTH / dx)), dx, dt)
    sheet.advance(1)
    # A tenth of the run is timed, as every step costs the same.
    return dx, dt, 10 * seconds(sheet.advance, round(DURATION / dt / 10))


def our_time(model, scheme):
    wave = find_wave(model)

    def run(dx, dt, width):
        domain = Domain(length=LENGTH, width=width, dx=dx)
        state = bent_wave(model, domain, wave.profile, position=0.15)
        return simulate(model, domain, state, DURATION, dt=dt, scheme=scheme)

    def error(dx, dt):
        try:
            return run(dx, dt, 2 * dx).front_speed / wave.c - 1
        except KstoolError:
            return np.inf

    dx, dt = cheapest(error)
    return dx, dt, seconds(run, dx, dt, WIDTH)


def main():
    for name, kind in MODELS.items():
        if not (file := FOLDER / f"{name}.cellml").exists():
            sys.stderr.write(f"{file} is missing, so it is left out.\n")
            continue
        model = import_model(file, DIFFUSION)
        print(name)
        update_rates(model, kind)
        results = {"finitewave": finitewave_time(kind)}
        results |= {n: our_time(model, SCHEMES[n]) for n in ("exponential", "exponential, order 4")}
        for contender, (dx, dt, spent) in results.items():
            ratio = results["finitewave"][2] / spent
            print(f"  to 1 %: {contender:22} dx {dx:.4f} dt {dt:.4f} {spent:6.2f} s {ratio:5.0f} ×")


if __name__ == "__main__":
    main()
