"""2D runs with nonlinear diffusion, cross-diffusion and drift."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from media import from_tables, population

from fullrd import Anisotropy, Domain, Scheme, Stimulus, load_model, simulate
from fullrd.stepping.simulation import Simulation
from fullrd.stepping.timestep import substeps_for
from kstool import IllPosedError, InputError
from kstool.common.types import no_progress

# Every kind of flux at once, and no kinetics. The third species only drifts.
MOVING = from_tables(
    parameters={"chi": 3, "cross": 0.2, "wind": 2},
    u={
        "diffusion": "u*(1 + s)",
        "cross_diffusion": {"s": "-chi*u"},
        "drift": "wind*(1 - u)",
        "rate": 0,
        "behind": 1,
    },
    s={"diffusion": 1, "cross_diffusion": {"w": "cross"}, "rate": 0},
    w={"diffusion": 0, "drift": "-wind", "rate": 0},
)
DISH = "hypot(x - 6, y - 2) < 1.9 or (x < 6 and abs(y - 2 - x/9) < 0.7)"
SIDES = [{}, {"ends": "periodic", "walls": "periodic"}, {"inside": DISH}]


def patches(domain, seed=0):
    """A rough state that is 0 in half of the cells."""
    return np.maximum(np.random.default_rng(seed).uniform(-1, 1, (3, *domain.shape)), 0)


@pytest.mark.parametrize("sides", SIDES)
def test_both_engines_agree_and_conserve_mass_to_round_off(sides):
    domain = Domain(length=9, width=4, dx=0.25, dy=0.2, **sides)
    start = patches(domain)
    runs = [simulate(MOVING, domain, start, 0.1, engine=engine) for engine in ("numba", "numpy")]
    assert runs[0].state == pytest.approx(runs[1].state, abs=1e-12)
    area = np.ones(domain.shape) if runs[0].area is None else runs[0].area
    assert np.abs(runs[0].state - start).max() > 0.5
    assert (runs[0].state * area).sum((1, 2)) == pytest.approx(
        (start * area).sum((1, 2)), rel=1e-13
    )


@settings(max_examples=12)
@given(st.floats(-30, 30), st.floats(-20, 20), st.integers(0, 99), st.sampled_from(SIDES))
def test_densities_stay_non_negative_however_strong_the_flux(chi, wind, seed, sides):
    domain = Domain(length=9, width=4, dx=0.25, **sides)
    model = MOVING.with_parameters(chi=chi, wind=wind, cross=0)
    assert simulate(model, domain, patches(domain, seed), 0.05).state.min() >= 0


def test_a_spreading_drop_converges_to_barenblatts_solution():
    def drop(domain, t):
        # This solves u_t = ∇·(u∇u) in the plane.
        radius = np.hypot(domain.x[:, None] - 5, domain.y - 5)
        return np.maximum(1 / t**0.5 - radius**2 / (8 * t), 0)[None]

    errors = []
    for dx in (0.2, 0.1):
        domain = Domain(length=10, width=10, dx=dx)
        state = simulate(population("u", 0), domain, drop(domain, 1), 2).state
        errors.append(np.abs(state - drop(domain, 3)).mean())
    assert errors[1] < min(errors[0] / 2.5, 2e-4)


def test_drift_and_diffusion_move_a_ripple_at_second_order():
    model, errors = population(1, 0, drift=2), []
    for dx in (np.pi / 16, np.pi / 32):
        domain = Domain(length=2 * np.pi, width=dx, dx=dx, ends="periodic")
        run = simulate(model, domain, 2 + np.sin(domain.x)[None, :, None], 1, engine="numpy")
        errors.append(np.abs(run.state[0, :, 0] - 2 - np.sin(domain.x - 2) / np.e).max())
    assert np.log2(errors[0] / errors[1]) == pytest.approx(2, abs=0.15)


def test_steps_are_split_as_the_diffusion_grows_and_the_run_resumes_exactly():
    model = population("u^2", "u*(1 - u/20)")
    domain = Domain(length=12, width=1, dx=0.25)
    start = np.exp(-(domain.x**2))[None, :, None] * np.ones(domain.shape)

    def begun():
        simulation = Simulation(model, domain, Scheme(), "numpy")
        simulation.start(start, 0.005, 1)
        return simulation

    whole, first = begun().run(3, [], no_progress), begun()
    assert substeps_for(model, domain, whole.state, whole.dt, 1, ()) > 2
    assert whole.state.min() >= 0
    assert np.all(np.diff(whole.state[0, :, 0]) <= 0)
    first.run(2, [], no_progress)
    resumed = Simulation(model, domain, Scheme(), "numpy")
    resumed.restore(first.saved_state())
    assert np.array_equal(resumed.run(3, [], no_progress).state, whole.state)


def test_a_run_that_reaches_backward_diffusion_is_stopped():
    domain = Domain(length=4, width=0.5, dx=0.5)
    with pytest.raises(IllPosedError, match="eigenvalue -"):
        simulate(population("2 - u", "u"), domain, np.ones((1, 8, 1)), 5, engine="numpy")


@pytest.mark.parametrize(
    ("options", "name"),
    [
        ({"scheme": Scheme(order=4)}, "order = 4"),
        ({"scheme": Scheme(laplacian="isotropic")}, "isotropic"),
        ({"scheme": Scheme(step="stiff")}, "stiff"),
        ({"anisotropy": Anisotropy(ratio=4, angle=0)}, "anisotropy"),
        ({"fields": {"chi": "x"}}, "the field of chi"),
    ],
)
def test_what_transport_does_not_support_is_refused_by_name(options, name):
    domain, kick = Domain(length=8, width=2, dx=0.5), [Stimulus(where="x < 2")]
    with pytest.raises(InputError, match=f"does not support that together with .*{name}"):
        simulate(load_model("chemotaxis"), domain, None, 1, stimuli=kick, **options)
