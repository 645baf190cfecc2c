"""A 1D run of a Myokit model that shares no code with kstool: the method of lines, with BDF."""

import numpy as np
from myokit.formats.python import NumPyExpressionWriter
from myokit.lib import guess
from scipy import sparse
from scipy.integrate import solve_ivp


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

    def change(_, y):
        states = y.reshape(rest.size, cells)
        out, v = rates(states), np.pad(states[first], 2, "symmetric")
        out[first] += diffusion * np.convolve(v, [-1, 16, -30, 16, -1], "valid") / (12 * dx**2)
        return out.ravel()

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
        jac_sparsity=_sparsity(rates, rest, first, cells),
        rtol=1e-4,
        atol=np.repeat(1e-4 * np.maximum(sizes, 1e-3), cells),
    )
    return 5 * thickness / (run.t_events[1][0] - run.t_events[0][0])


def _sparsity(rates, rest, first, cells):
    """Which rates turn NaN when one state does."""
    probes = np.where(np.eye(rest.size), np.nan, rest[:, None])
    local = np.isnan(rates(probes)) | np.eye(rest.size, dtype=bool)
    mobile = np.zeros_like(local)
    mobile[first, first] = True
    local[:, first] = True
    band = sparse.diags_array([1.0] * 5, offsets=range(-2, 3), shape=(cells, cells))
    return sparse.kron(local, sparse.eye_array(cells)) + sparse.kron(mobile, band)
