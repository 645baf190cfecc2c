"""The scheme of order 4: its measured orders, its limits, and feedback on it."""

import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from media import one_species, wave_of

from comparisons import find_wave
from fullrd import Domain, Feedback, Model, Scheme, bent_wave, load_model, locate_front, simulate
from fullrd.control.actuator import Actuator
from fullrd.engines import make_engine
from kstool import InputError

FOURTH = Scheme(order=4)
SCHLOEGL = load_model("schloegl")
HEAT = Model.from_text('level = 9\n[species.u]\ndiffusion = 1\nrate = "-u"\nahead = 0')


def orders(errors, ratio=2):
    return -np.diff(np.log(np.abs(errors))) / np.log(ratio)


@given(st.integers(8, 700), st.integers(1, 40), st.integers(1, 40), st.booleans(), st.booleans())
def test_the_engines_agree_on_any_grid(nx, ny, steps, wrap_x, wrap_y):
    walls, frame = ("neumann", "periodic")[wrap_y], ("comoving", "lab")[wrap_x]
    domain = Domain(length=nx / 10, width=ny / 10, dx=0.1, walls=walls, frame=frame)
    random, model = np.random.default_rng(nx), load_model("oregonator")
    state, light = random.uniform(0, 1, (3, nx, ny)), random.uniform(0.02, 0.06, (nx, ny))
    plain, compiled = (
        make_engine(name, model, domain, state, FOURTH) for name in ("numpy", "numba")
    )
    for engine in (plain, compiled):
        engine.advance(1e-4, steps, light)
    assert np.abs(compiled.state - plain.state).max() < 1e-12 < np.abs(plain.state - state).max()


@given(st.integers(1, 299), st.booleans())
def test_skipping_the_medium_at_rest_changes_no_bit(place, wraps):
    domain = Domain(length=120, width=3, dx=0.2, frame="lab" if wraps else "comoving")
    model, state = load_model("barkley"), np.zeros((2, *domain.shape))
    state[0, 2 * place - 2 : 2 * place + 2, :9] = 1
    skipping, plain = (make_engine("numba", model, domain, state, FOURTH) for _ in range(2))
    skipping.advance(1e-3, 100)
    for _ in range(100):
        plain.advance(1e-3, 1)
    assert np.array_equal(skipping.state, plain.state)
    assert skipping.rows_computed < plain.rows_computed / 2


def test_what_grows_in_the_padding_of_a_narrow_grid_stays_there():
    model, domain = load_model("barkley"), Domain(length=14, width=0.1, dx=0.1)
    state = bent_wave(model, domain, wave_of("barkley").profile)
    engines = [make_engine(name, model, domain, state, FOURTH) for name in ("numpy", "numba")]
    engines[1]._rows[..., 17:] = np.nan
    for engine in engines:
        engine.advance(2e-3, 20)
    assert engines[1].state == pytest.approx(engines[0].state, abs=1e-13)


def oblique_error(cells, engine, walls):
    domain = Domain(length=2 * np.pi, width=np.pi, dx=2 * np.pi / cells, walls=walls)
    across = np.cos(2 * domain.y) if walls == "neumann" else np.sin(2 * domain.y)
    mode = np.sin(domain.x)[None, :, None] * across
    run = simulate(HEAT, domain, mode, 0.1, dt=2e-4, scheme=FOURTH, engine=engine)
    return np.abs(run.state - mode * np.exp(-0.6)).max()


@pytest.mark.parametrize("engine", ["numpy", "numba"])
@pytest.mark.parametrize("walls", ["neumann", "periodic"])
def test_fourth_order_in_space_up_to_the_walls(engine, walls):
    errors = [oblique_error(cells, engine, walls) for cells in (24, 48)]
    assert orders(errors) == pytest.approx(4, abs=0.1)


@pytest.mark.parametrize("engine", ["numpy", "numba"])
def test_second_order_in_time(engine):
    logistic, domain = one_species("u*(1 - u)"), Domain(length=80, width=10, dx=10)
    ends = [
        simulate(logistic, domain, 0.1, 2, dt=dt, scheme=FOURTH, engine=engine)
        for dt in (0.02, 0.01)
    ]
    errors = [run.state.mean() - 1 / (1 + 9 * np.exp(-2)) for run in ends]
    assert orders(errors) == pytest.approx(2, abs=0.05)


def speed_error(model, profile, c, dx, t_end):
    domain = Domain(length=60, width=dx, dx=dx, frame="comoving")
    state = bent_wave(model, domain, profile)
    return simulate(model, domain, state, t_end, dt=0.05 * dx**2, scheme=FOURTH).front_speed / c - 1


def test_the_speed_of_a_front_in_a_window_converges_at_fourth_order():
    wave = wave_of("schloegl")
    errors = [speed_error(SCHLOEGL, wave.profile, wave.c, dx, 100) for dx in (0.6, 0.3)]
    assert orders(errors) == pytest.approx(4, abs=0.2)


@pytest.mark.parametrize(
    ("rate", "least"),
    [("piecewise(u < 0.25, -u, u < 0.75, 2*u - 0.75, 3 - 3*u)", 3), ("(u > 0.25) - u", 1)],
    ids=["kinks", "a jump"],
)
def test_the_order_that_remains_with_piecewise_kinetics(rate, least):
    wave = find_wave(one_species(rate))
    errors = [speed_error(wave.model, wave.profile, wave.c, dx, 40) for dx in (0.4, 0.2)]
    assert least < orders(errors) < least + 1


def test_the_front_is_located_far_better_than_the_scheme_moves_it():
    domain, wave = Domain(length=40, width=8, dx=1), wave_of("schloegl")
    state = bent_wave(SCHLOEGL, domain, wave.profile, 2, mode=1)
    exact = 10 - 2 * np.cos(np.pi * domain.y / 8)
    usual, better = (locate_front(SCHLOEGL, domain, state, scheme=s) for s in (Scheme(), FOURTH))
    assert np.abs(better - exact).max() < min(2e-4, np.abs(usual - exact).max() / 5)


def test_it_is_stable_up_to_its_limit_and_refuses_more():
    domain = Domain(length=8, width=8, dx=0.5, walls="periodic")
    noise, limit = np.random.default_rng(0).normal(size=(1, 16, 16)), 2 / (1 + 32 / 3 / 0.25)
    assert abs(simulate(HEAT, domain, noise, 90, dt=0.99 * limit, scheme=FOURTH).state).max() < 1e-6
    with pytest.raises(InputError, match="unstable"):
        simulate(HEAT, domain, noise, 90, dt=1.01 * limit, scheme=FOURTH)
    beyond = make_engine("numba", HEAT, domain, noise, FOURTH)
    beyond.advance(1.01 * limit, 2000)
    assert abs(beyond.state).max() > 1e6


def test_a_run_needs_under_four_states_of_memory():
    model, domain = load_model("barkley"), Domain(length=400, width=100, dx=0.2)
    state = bent_wave(model, domain, wave_of("barkley").profile)
    simulate(model, domain, state, 0.01, scheme=FOURTH)
    tracemalloc.start()
    simulate(model, domain, state, 0.01, scheme=FOURTH)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert 2 * state.nbytes < peak < 3 * state.nbytes


@pytest.mark.parametrize("key", [{"laplacian": "isotropic"}, {"step": "stiff"}, {"order": 3}])
def test_options_that_would_spoil_the_order_are_refused(key):
    with pytest.raises(InputError, match=r"(?i)order"):
        Scheme(**{"order": 4} | key)


def lit(domain, state, **loop):
    """The change of the control parameter that the actuator makes."""
    feedback = Feedback(limits=(-9, 9), **loop)
    actuator = Actuator(feedback, SCHLOEGL, domain, 1e-3, FOURTH)
    actuator.act(0, state, 0.0)
    return actuator.control - SCHLOEGL.parameters[SCHLOEGL.control]


def test_the_edge_of_the_band_keeps_the_order():
    def error(dx, position):
        domain = Domain(length=40, width=dx, dx=dx)
        state = bent_wave(SCHLOEGL, domain, wave_of("schloegl").profile, position=position)
        change = lit(domain, state, alpha=1, beta=0, band=1.7, smoothing=0)[:, 0]
        weighted = dx * change @ np.cos(domain.x - position) / change[round(position / dx)]
        return abs(weighted - 2 * np.sin(1.7))

    errors = [max(error(dx, at) for at in np.linspace(20, 20.4, 7)) for dx in (0.4, 0.2)]
    assert orders(errors) == pytest.approx(4, abs=0.3)


@pytest.mark.parametrize("smoothing", [0, 0.1, 0.8])
def test_the_curvature_that_the_light_answers_keeps_the_order(smoothing):
    def error(rows):
        domain = Domain(length=40, width=np.pi, dx=np.pi / rows)
        state = bent_wave(SCHLOEGL, domain, wave_of("schloegl").profile, 1e-4, mode=1, position=20)
        change = lit(
            domain, state, alpha=SCHLOEGL.parameters["a"], beta=1, band=3, smoothing=smoothing
        )
        exact = -1e-4 * np.exp(-(smoothing**2) / 2) * np.cos(domain.y)
        return np.abs(change[round(20 / domain.spacing[0])] - exact).max() / 1e-4

    assert error(8) < 5e-4
    assert orders([error(8), error(16)]) > 3.5
