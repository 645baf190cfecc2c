"""KS with 512 modes: time to the same error, and how the cost grows. Takes two minutes."""

import time

import numpy as np
from rkstiff.etd4 import ETD4
from rkstiff.etd35 import ETD35
from rkstiff.solveras import SolverConfig

import kstool
from kstool.fronts import fourier
from kstool.fronts.engines import make_engine
from kstool.fronts.engines.dedalus import dedalus_import_error

KS = kstool.KuramotoSivashinsky(1, -1, 1)
WIDTH, POINTS, T_END, ERROR = 150.0, 512, 30.0, 1e-5
CHANNEL = kstool.Channel(WIDTH, "periodic")
SHAPE = CHANNEL.noise(1.0, seed=1, modes=20)
Y = np.arange(POINTS) * WIDTH / POINTS


def plain_dedalus(steps):
    """As in Dedalus's own examples. Building the solver is not timed."""
    import dedalus.public as d3

    y = d3.Coordinate("y")
    basis = d3.RealFourier(y, POINTS, bounds=(0, WIDTH), dealias=3 / 2)
    phi = d3.Distributor(y, dtype=np.float64).Field(name="phi", bases=basis)
    problem = d3.IVP([phi], namespace={"phi": phi, "dy": lambda f: d3.Differentiate(f, y)})
    problem.add_equation("dt(phi) + dy(dy(phi)) + dy(dy(dy(dy(phi)))) = dy(phi)**2/2")
    solver = problem.build_solver(d3.RK443)

    def run():
        phi.change_scales(1)
        phi["g"] = SHAPE(Y)
        for _ in range(steps):
            solver.step(T_END / steps)
        phi.change_scales(1)
        return phi["g"].copy()

    return run


def built_in(steps):
    start = fourier.to_modes(SHAPE, CHANNEL, POINTS // 2)
    return lambda: fourier.to_grid(
        make_engine("etdrk4", KS, CHANNEL).advance(start, T_END / steps, steps), POINTS
    )


def checked(strictness):
    def run():
        result = kstool.solve_front(
            KS, CHANNEL, SHAPE, T_END, frames=2, engine="etdrk4", tolerance=0.1 / strictness**3
        )
        return result.phi[-1, : -1 : (result.y.size - 1) // POINTS] - T_END

    return run


def rkstiff(adaptive):
    k = fourier.wavenumbers(CHANNEL, POINTS // 2)
    start = fourier.to_modes(SHAPE, CHANNEL, k.size)

    def nonlinear(modes):
        return fourier.from_grid(fourier.to_grid(1j * k * modes, 3 * k.size) ** 2 / 2, k.size)

    def run(effort):
        if adaptive:
            solver = ETD35(k**2 - k**4, nonlinear, SolverConfig(epsilon=0.1 / effort**2))
            return solver.evolve(start, 0, T_END, store_data=False)
        solver, modes = ETD4(k**2 - k**4, nonlinear), start
        for _ in range(effort):
            modes = solver.step(modes, T_END / effort)
        return modes

    return lambda effort: lambda: fourier.to_grid(run(effort), POINTS)


def timed(run):
    times = []
    for _ in range(3):
        start = time.perf_counter()
        result = run()
        times.append(time.perf_counter() - start)
    return min(times), result


def time_to_error(prepare, effort, truth):
    """Raise the effort by a quarter at a time until the error is met."""
    with np.errstate(all="ignore"):
        while not np.abs(prepare(effort)() - truth).max() < ERROR:
            effort = int(1.25 * effort) + 1
    seconds, result = timed(prepare(effort))
    return seconds, np.abs(result - truth).max()


def main():
    assert dedalus_import_error() is None
    truth = built_in(30000)()
    contenders = {
        "plain Dedalus script, RK443": (plain_dedalus, 400),
        "solve_front, with its checks": (checked, 3),
        "rkstiff ETD4": (rkstiff(False), 60),
        "rkstiff ETD35": (rkstiff(True), 10),
    }
    results = {name: time_to_error(*how, truth) for name, how in contenders.items()}
    slowest = results["plain Dedalus script, RK443"][0]
    for name, (seconds, error) in results.items():
        print(f"{name:30}{seconds:8.3f} s  error {error:.1e}  {slowest / seconds:6.1f} × faster")

    print("\nsolve_front to t = 100")
    base = None
    for factor in (1, 2, 5, 10):
        channel = kstool.Channel(factor * WIDTH, "periodic")
        shape = channel.noise(1.0, seed=1, modes=20 * factor)
        seconds, run = timed(
            lambda c=channel, s=shape: kstool.solve_front(KS, c, s, 100, frames=2, engine="etdrk4")
        )
        work = run.modes * np.log(run.modes)
        base = base or (seconds, work)
        print(f"L = {channel.width:5.0f} {run.modes:5} modes {seconds:6.2f} s", end="")
        print(f"{seconds / base[0]:5.1f} ×; N log N {work / base[1]:5.1f} ×")


if __name__ == "__main__":
    main()
