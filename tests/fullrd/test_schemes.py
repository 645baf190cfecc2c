"""The options of the scheme, and the tuning of the compiled engine."""

import platform
import re
import tracemalloc

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from media import wave_of

from fullrd import Domain, Model, Scheme, bent_wave, load_model, simulate
from fullrd.engines import make_engine
from kstool import InputError

OREGONATOR = load_model("oregonator")
HEAT = Model.from_text('level = 9\n[species.u]\ndiffusion = 1\nrate = "-u"\nahead = 0')


def pulse(domain, model=OREGONATOR, **shape):
    return bent_wave(model, domain, wave_of("oregonator").profile, 0.3, **shape)


@pytest.mark.parametrize("walls", ["neumann", "periodic"])
@pytest.mark.parametrize(
    ("scheme", "dt", "tolerance"),
    [
        (Scheme(laplacian="isotropic", step="stiff"), 8e-4, 1e-9),
        (Scheme(precision="float32"), 2e-4, 3e-4),
    ],
)
def test_the_engines_agree_on_every_option(scheme, dt, tolerance, walls):
    domain = Domain(length=20, width=2, dx=0.1, dy=0.08, walls=walls)
    plain, compiled = (
        simulate(OREGONATOR, domain, pulse(domain), 0.05, dt=dt, scheme=scheme, engine=name).state
        for name in ("numpy", "numba")
    )
    assert compiled.dtype == scheme.precision
    assert compiled == pytest.approx(plain, rel=tolerance)


@pytest.mark.parametrize(("laplacian", "order"), [("five-point", 2), ("isotropic", 4)])
def test_the_order_at_which_direction_stops_to_matter(laplacian, order):
    def anisotropy(cells):
        domain = Domain(length=2 * np.pi, width=2 * np.pi, dx=2 * np.pi / cells, walls="periodic")
        heights = []
        for kx, ky in ((5, 0), (3, 4)):
            mode = np.cos(kx * domain.x[:, None] + ky * domain.y)
            run = simulate(HEAT, domain, [mode], 0.01, dt=1e-4, scheme=Scheme(laplacian=laplacian))
            heights.append((run.state * mode).mean())
        return abs(heights[0] - heights[1])

    assert np.log2(anisotropy(64) / anisotropy(128)) == pytest.approx(order, abs=0.1)


def test_the_isotropic_laplacian_is_stable_up_to_its_own_limit():
    domain, scheme = (
        Domain(length=8, width=8, dx=0.5, walls="periodic"),
        Scheme(laplacian="isotropic"),
    )
    noise, limit = np.random.default_rng(0).normal(size=(1, 16, 16)), 2 / (1 + 16 / 3 / 0.25)
    assert abs(simulate(HEAT, domain, noise, 90, dt=0.99 * limit, scheme=scheme).state).max() < 1e-6
    with pytest.raises(InputError, match="unstable"):
        simulate(HEAT, domain, noise, 90, dt=1.01 * limit, scheme=scheme)


def test_the_stiff_step_keeps_the_speed_far_beyond_eulers_limit():
    model = load_model("oregonator", eps_w=1 / 44100)
    domain = Domain(length=24, width=0.05, dx=0.05, frame="comoving")
    euler, stiff = (
        simulate(model, domain, pulse(domain, model), 1.5, scheme=Scheme(step=step))
        for step in ("euler", "stiff")
    )
    assert stiff.dt > 5 * euler.dt
    assert stiff.front_speed == pytest.approx(euler.front_speed, rel=0.015)


@given(st.integers(1, 299), st.booleans(), st.integers(1, 2))
def test_skipping_the_medium_at_rest_changes_no_bit(place, wraps, threads):
    domain = Domain(length=60, width=3, dx=0.1, frame="lab" if wraps else "comoving")
    model, state = load_model("barkley"), np.zeros((2, *domain.shape))
    state[0, 2 * place - 2 : 2 * place + 2, :9] = 1
    before = numba.get_num_threads()
    numba.set_num_threads(min(threads, before))
    skipping, plain = (make_engine("numba", model, domain, state) for _ in range(2))
    numba.set_num_threads(before)
    skipping.advance(1e-3, 200)
    for _ in range(200):
        plain.advance(1e-3, 1)
    assert np.array_equal(skipping.state, plain.state)
    assert skipping.rows_computed < plain.rows_computed / 2


def test_the_loop_allocates_nothing():
    domain = Domain(length=40, width=20, dx=0.1)
    engine = make_engine("numba", OREGONATOR, domain, pulse(domain))
    engine.advance(1e-4, 1)
    tracemalloc.start()
    engine.advance(1e-4, 100)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < engine.state.nbytes / 20


@pytest.mark.skipif(platform.machine() != "x86_64", reason="reads x86 assembly")
@pytest.mark.parametrize(("name", "precision"), [("oregonator", "float64"), ("fhn", "float32")])
def test_the_inner_loop_is_vector_code_of_the_chosen_precision(name, precision):
    model, domain = load_model(name), Domain(length=8, width=8, dx=1)
    engine = make_engine(
        "numba", model, domain, 0 * model.ahead[:, None, None], Scheme(precision=precision)
    )
    # Code from the cache cannot be inspected, so it is compiled again.
    kernel = engine.kernel(has_control_field=False)
    row, options = kernel.update_row, getattr(kernel, "OPTIONS", {}) | {"cache": False}
    assembly = numba.cfunc(row._sig, **options)(row._pyfunc)._library.get_asm_str()
    packed = re.findall(r"(?:add|mul|fmadd\d+)p([sd])\s", assembly)
    assert packed.count("d" if precision == "float64" else "s") > max(8, 0.8 * len(packed))
