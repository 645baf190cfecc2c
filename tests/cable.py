"""1D runs of cell models. `cable_speed` shares no code with kstool: it is the method of lines."""

import numpy as np
from myokit.formats.python import NumPyExpressionWriter
from myokit.lib import guess
from scipy import ndimage, sparse
from scipy.integrate import solve_ivp

from fullrd import Domain, Scheme, Stimulus, simulate


def rates_of(model):
    """f(states): the rates with the stimulus off, as Myokit's own writer gives them."""
    model = model.clone()
    if (stimulus := guess.stimulus_current(model)) is not None:
        stimulus.set_rhs(0)
    numbers = {variable: n for n, variable in enumerate(model.variables(deep=True))}
    writer = NumPyExpressionWriter()
    writer.set_lhs_function(lambda lhs: f"{'d' * lhs.is_derivative()}v{numbers[lhs.var()]}")
    lines = [f"v{numbers[state]} = y[{n}]" for n, state in enumerate(model.states())]
    lines += [writer.eq(line) for group in model.solvable_order().values() for line in group]
    lines += [f"out[{n}] = dv{numbers[state]}" for n, state in enumerate(model.states())]
    code = compile("\n".join(lines), "rates", "exec")

    def rates(states):
        out = np.empty_like(states)
        with np.errstate(all="ignore"):
            exec(code, {"numpy": np, "y": states, "out": out})
        return out

    return rates


def cable_speed(model, diffusion, thickness, level, wait=0.0, cells_in_front=10):
    """The speed between 10 and 15 thicknesses from the excited end, after `wait` at rest."""
    rates, first = rates_of(model), guess.membrane_potential(model).index()
    rest = np.array(model.initial_values(as_floats=True))
    sizes = np.abs(rest) + 1e-6
    if wait:
        settings = {"method": "BDF", "rtol": 1e-7, "atol": 1e-9 * sizes}
        rest = solve_ivp(lambda _, y: rates(y), (0, wait), rest, **settings).y[:, -1]
    cells, dx = 22 * cells_in_front, thickness / cells_in_front
    start = np.outer(rest, np.ones(cells))
    start[first, : 3 * cells_in_front] = level + 0.6 * (level - rest[first])

    stencil = np.array([-1, 16, -30, 16, -1]) * diffusion / (12 * dx**2)
    second = ndimage.convolve1d(np.eye(cells), stencil, mode="reflect")
    only_first = sparse.diags_array(np.eye(rest.size)[first])
    spreading = sparse.kron(only_first, sparse.csr_array(second), "csr")

    def change(_, y):
        return rates(y.reshape(rest.size, cells)).ravel() + spreading @ y

    def jacobian(_, y):
        states = y.reshape(rest.size, 1, cells)
        steps = 1e-7 * (np.abs(states[:, 0]) + sizes[:, None])
        slopes = (rates(states + np.eye(rest.size)[..., None] * steps) - rates(states)) / steps
        i, j, cell = np.nonzero(slopes)
        entries = slopes[i, j, cell], (i * cells + cell, j * cells + cell)
        return sparse.csc_array(entries, spreading.shape) + spreading

    def arrival(place):
        return lambda _, y: y[first * cells + place * cells_in_front] - level

    marks = [arrival(10), arrival(15)]
    marks[1].terminal = True
    run = solve_ivp(
        change,
        (0, 100 * thickness**2 / diffusion),
        start.ravel(),
        method="BDF",
        t_eval=[],
        events=marks,
        jac=jacobian,
        rtol=1e-4,
        atol=np.repeat(1e-4 * np.maximum(sizes, 1e-3), cells),
    )
    return 5 * thickness / (run.t_events[1][0] - run.t_events[0][0])


def paced_cable_speed(wave, period, beats=20):
    """The speed of the last of these beats in a cable 24 thicknesses long, from kstool's 2D engine.

    That engine shares the rates with the wave solver, and nothing else. The last beat runs on a
    finer grid, at fourth order.
    """
    model, thickness = wave.model, wave.thickness
    coarse, fine = (
        Domain(length=24 * thickness, width=thickness / n, dx=thickness / n, ends="closed")
        for n in (4, 8)
    )
    lifted = {model.species[0]: model.level + 0.3 * (model.level - model.ahead[0])}
    once = {"where": f"x < {3 * thickness}", "state": lifted}
    # The first periods are longer, as the first beats are, so that none of them is missed.
    times = period * np.cumsum([0, 1.3, 1.2, 1.1, *[1] * (beats - 4)])
    run = simulate(
        model,
        coarse,
        None,
        times[-1],
        stimuli=[Stimulus(**once, at=t) for t in times[:-1]],
        scheme=Scheme(step="exponential"),
        dt=0.15 * coarse.dx**2 / model.diffusion[0],
    )
    start = np.array([np.interp(fine.x, coarse.x, field[:, 0]) for field in run.state])[..., None]
    scheme, duration = Scheme(order=4, step="exponential"), 40 * thickness / wave.c
    last = simulate(model, fine, start, duration, stimuli=[Stimulus(**once)], scheme=scheme)
    arrivals = np.interp([11 * thickness, 19 * thickness], fine.x, last.activation[:, 0])
    return 8 * thickness / (arrivals[1] - arrivals[0])
