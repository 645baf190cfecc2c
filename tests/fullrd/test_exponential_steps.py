"""Rush–Larsen steps: who takes them, how exact they are, and how long they may be."""

import numpy as np
import pytest
from media import wave_of

from comparisons import find_wave
from fullrd import Domain, Model, Scheme, bent_wave, load_model, simulate
from fullrd.engines import make_engine
from fullrd.engines.step_rules import stepping_for
from kstool import InputError

ORDERS = [Scheme(step="exponential"), Scheme(step="exponential", order=4)]
POINT = Domain(length=8, width=1, dx=1)


def medium(diffusion=1, **rates):
    tables = (
        f'[species.{name}]\ndiffusion = {diffusion * (not n)}\nahead = 0\nrate = "{rate}"\n'
        for n, (name, rate) in enumerate(rates.items())
    )
    return Model.from_text("level = 0.5\n" + "".join(tables))


def test_the_species_are_found_from_the_formulas():
    model = medium(
        u="u*(1 - u)*(u - 0.1) - gate*opened - kinked",
        gate="exp(u)*(1 - gate) - gate/(1 + u^2)",
        kinked="u - where(kinked^2 > 1, 5*kinked - 4, kinked)",
        squared="u - squared^2",
        hidden="u - hidden*exp(hidden)",
        counter="u",
        opened="u*closed - opened",
        closed="opened - u*closed",
    )
    assert [model.species[s] for s in stepping_for(model, ORDERS[0]).stiff] == ["gate", "kinked"]


@pytest.mark.parametrize("engine", ["numpy", "numba"])
@pytest.mark.parametrize("scheme", ORDERS)
def test_a_gate_at_a_clamped_potential_is_exact_at_any_step(engine, scheme):
    model, state = medium(0, u="0", gate="u*(1 - gate)"), np.zeros((2, 8, 1))
    state[0, :, 0] = rates = np.array([0, 1e-9, 0.01, 0.1, 1, 10, 1e3, 1e9])
    stepper = make_engine(engine, model, POINT, state, scheme)
    stepper.advance(0.5, 2)
    assert stepper.state[1, :, 0] == pytest.approx(-np.expm1(-rates), rel=1e-10)


@pytest.mark.parametrize(("scheme", "order"), [(ORDERS[0], 1), (ORDERS[1], 2)])
def test_the_order_in_time_on_a_nerve_impulse_and_that_the_engines_agree(scheme, order):
    wave = wave_of("hodgkin_huxley")
    domain = Domain(length=64 * wave.thickness / 3, width=wave.thickness, dx=wave.thickness / 3)
    state, duration = bent_wave(wave.model, domain, wave.profile), 2 / wave.rate_scale

    def end(steps, engine="numba"):
        dt = duration / steps
        return simulate(
            wave.model, domain, state, duration, dt=dt, scheme=scheme, engine=engine
        ).state

    coarse, middle, fine = map(end, (100, 200, 400))
    ratio = np.abs(coarse - middle).max() / np.abs(middle - fine).max()
    assert np.log2(ratio) == pytest.approx(order, abs=0.1)
    assert end(100, "numpy") == pytest.approx(coarse, rel=1e-8, abs=1e-9)


def test_the_steep_branch_of_fhn_no_longer_sets_the_step():
    wave = wave_of("fhn", eps=0.1, delta=0.001)
    domain = Domain(length=80, width=0.2, dx=0.2, frame="comoving")
    state = bent_wave(wave.model, domain, wave.profile)
    plain, free = (
        simulate(wave.model, domain, state, 30, scheme=scheme)
        for scheme in (Scheme(order=4), ORDERS[1])
    )
    assert free.dt > 5 * plain.dt
    assert free.front_speed == pytest.approx(wave.c, rel=0.005)


@pytest.mark.parametrize("scheme", ORDERS)
def test_a_fast_buffer_keeps_the_step_short_enough_for_the_speed(scheme):
    # A step far beyond the buffer's time would be stable, and would overstate what it takes up.
    model = medium(u="u*(1 - u)*(u - 0.1) - 50*(0.2*u - b)", b="50*(0.2*u - b)")
    model = Model.from_text(model.text.replace("ahead = 0\n", "ahead = 0\nbehind = 1\n", 1))
    wave, domain = find_wave(model), Domain(length=60, width=0.5, dx=0.5, frame="comoving")
    run = simulate(model, domain, bent_wave(model, domain, wave.profile), 40, scheme=scheme)
    assert run.front_speed == pytest.approx(wave.c, rel=0.02 if scheme.order == 2 else 0.003)


@pytest.mark.parametrize("scheme", ORDERS)
def test_an_unstable_step_is_refused(scheme):
    model, domain = load_model("fhn", eps=0.1), Domain(length=80, width=1, dx=0.2)
    state = bent_wave(model, domain, wave_of("fhn", eps=0.1).profile, 0.2)
    limit = 2 / scheme.fastest_diffusion(domain, model.diffusion).max()
    assert simulate(model, domain, state, 5, dt=0.94 * limit, scheme=scheme).state[0].max() < 1.01
    with pytest.raises(InputError, match="unstable"):
        simulate(model, domain, state, 5, dt=1.02 * limit, scheme=scheme)
