"""The step that is implicit in stiff diffusion."""

import numpy as np
import pytest
from media import from_tables
from scipy.linalg import expm

from fullrd import Domain, Feedback, Scheme, Stimulus, box_wave, load_model, simulate
from fullrd.stepping.simulation import Simulation
from kstool import InputError
from kstool.common.types import no_progress

EXPLICIT, IMPLICIT = Scheme(diffusion="explicit"), Scheme(diffusion="implicit")
LINEAR = from_tables(
    1e-3, u={"diffusion": 1, "rate": "-u + w", "behind": 1}, w={"diffusion": 300, "rate": "u - 2*w"}
)
DRYLAND, FIELD = load_model("dryland", a=7.5), Domain(length=96, width=12, dx=1)


@pytest.mark.parametrize("walls", ["neumann", "periodic"])
@pytest.mark.parametrize("ends", ["closed", "periodic"])
def test_both_engines_agree_and_the_means_follow_the_kinetics_alone(walls, ends):
    domain = Domain(length=11, width=3.5, dx=1, dy=0.5, walls=walls, ends=ends)
    start = np.random.default_rng(0).uniform(0, 1, (2, *domain.shape))
    runs = [simulate(LINEAR, domain, start, 0.5, engine=engine) for engine in ("numba", "numpy")]
    assert [run.implicit_species for run in runs] == [("w",)] * 2
    assert runs[0].state == pytest.approx(runs[1].state, abs=1e-12)
    uniform = np.broadcast_to(start.mean(axis=(1, 2), keepdims=True), start.shape)
    means = simulate(LINEAR, domain, uniform, 0.5).state.mean(axis=(1, 2))
    assert runs[0].state.mean(axis=(1, 2)) == pytest.approx(means, abs=1e-13)


def test_the_step_is_of_second_order_in_time():
    domain = Domain(length=60, width=40, dx=2)
    mode = np.cos(np.pi * domain.x[:, None] / 60) * np.cos(np.pi * domain.y / 40)
    k2 = np.sin(np.pi / 60) ** 2 + np.sin(np.pi / 40) ** 2
    exact = expm(np.array([[-1 - k2, 1], [1, -2 - 300 * k2]])) @ [1, 1]
    errors = []
    for dt in (0.0025, 0.00125):
        run = simulate(LINEAR, domain, [mode, mode], 1, dt=dt, scheme=IMPLICIT, engine="numpy")
        errors.append(np.abs(run.state - np.multiply.outer(exact, mode)).max())
    assert np.log2(errors[0] / errors[1]) == pytest.approx(2, abs=0.15)


def test_a_rough_start_is_smoothed_at_once_without_a_deep_undershoot():
    domain = Domain(length=40, width=40, dx=1)
    disc = np.hypot(domain.x[:, None] - 20, domain.y - 20) < 3
    water = simulate(LINEAR, domain, [0 * disc, disc], 0.2).state[1]
    assert water.min() > -1e-3
    assert np.abs(np.diff(water, 2)).max() < 0.01


def test_it_is_chosen_only_where_it_pays_and_agrees_with_explicit_steps():
    start = box_wave(DRYLAND, FIELD, 2, box_width=10)
    chosen, explicit = (simulate(DRYLAND, FIELD, start, 30, scheme=s) for s in (Scheme(), EXPLICIT))
    assert (chosen.implicit_species, explicit.implicit_species) == (("w",), ())
    assert chosen.steps < explicit.steps / 100
    assert chosen.front == pytest.approx(explicit.front, abs=0.03)
    mild = DRYLAND.with_parameters(D_w=20)
    assert simulate(mild, FIELD, start, 0.1).implicit_species == ()
    assert simulate(DRYLAND, FIELD, start, 0.1, dt=4e-4).implicit_species == ()


def test_it_resumes_exactly_under_feedback_and_follows_the_explicit_loop():
    loop = Feedback(alpha=7.5, beta=-2, band=8, smoothing=2, interval=0.5)
    start = box_wave(DRYLAND, FIELD, 2, mode=1, box_width=10)

    def begun(scheme):
        simulation = Simulation(DRYLAND, FIELD, scheme, feedback=loop)
        simulation.start(start, None, 5)
        return simulation

    whole, first = begun(Scheme()).run(20, [], no_progress), begun(Scheme())
    first.run(5, [], no_progress)
    resumed = Simulation(DRYLAND, FIELD, Scheme(), feedback=loop)
    resumed.restore(first.saved_state())
    assert np.array_equal(resumed.run(20, [], no_progress).state, whole.state)
    assert (whole.implicit_species, whole.feedback.interval) == (("w",), pytest.approx(0.5))
    assert whole.front == pytest.approx(begun(EXPLICIT).run(20, [], no_progress).front, abs=0.05)


def test_it_marks_the_same_activation_as_explicit_steps():
    domain, kick = Domain(length=24, width=1, dx=1), [Stimulus(where="x < 8")]
    chosen, explicit = (
        simulate(DRYLAND, domain, None, 8, stimuli=kick, scheme=scheme, engine=engine)
        for scheme, engine in ((Scheme(), "numpy"), (EXPLICIT, "numba"))
    )
    assert np.nanmax(explicit.activation) > 4
    assert chosen.activation == pytest.approx(explicit.activation, abs=0.1, nan_ok=True)


def test_what_it_does_not_support_is_refused_by_name():
    dish, kick = Domain(length=24, width=4, dx=1, inside="y < 3.5"), [Stimulus(where="x < 8")]
    with pytest.raises(InputError, match="does not support a shape"):
        simulate(DRYLAND, dish, None, 1, stimuli=kick, scheme=IMPLICIT)
    with pytest.raises(InputError, match="Implicit diffusion cannot"):
        Scheme(diffusion="implicit", step="exponential")


@pytest.mark.parametrize("order", [2, 4])
@pytest.mark.parametrize("dy", [0.02, 0.1, 0.5])
def test_the_chosen_step_damps_every_ripple_of_the_slow_species(order, dy):
    # On so fine a grid the kinetics are negligible, and the slow diffusion alone limits the step.
    domain = Domain(length=1.6, width=16 * dy, dx=0.1, dy=dy)
    start = np.random.default_rng(0).uniform(-1, 1, (2, *domain.shape))
    run = simulate(LINEAR, domain, start, 0.5, scheme=Scheme(order=order))
    assert run.implicit_species == ("w",)
    assert np.abs(np.diff(run.state[0], 2, axis=1)).max() < 0.2 * dy
    assert run.state[0].std() < 0.05
