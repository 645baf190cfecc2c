import os
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fullrd import Domain, Model, Scheme, builtin_models, load_model, simulate
from fullrd.engines import make_engine
from fullrd.engines.compiled import kernel_for
from fullrd.engines.step_rules import stepping_for

LINEAR = Model.from_text("""
level = 2.0
control = "decay"
[parameters]
decay = 1.0
[species.u]
diffusion = 0.7
rate = "-decay*u"
ahead = 0
""")


def noise(model, domain):
    return np.random.default_rng(1).uniform(0, 1, (len(model.species), *domain.shape))


def difference(model, domain, steps, control=None):
    engines = [
        make_engine(name, model, domain, noise(model, domain)) for name in ("numpy", "numba")
    ]
    for engine in engines:
        engine.advance(1e-4, steps, control)
    assert np.abs(engines[0].state - noise(model, domain)).max() > 1e-5
    return np.abs(engines[0].state - engines[1].state).max()


@pytest.mark.parametrize("name", builtin_models())
@pytest.mark.parametrize("walls", ["neumann", "periodic"])
def test_the_engines_agree_to_round_off(name, walls):
    domain = Domain(length=40, width=4.33, dx=0.1, walls=walls)
    # The dryland's own water is too fast for an explicit step of this size.
    model = load_model(name, **({"D_w": 4, "slope": 3} if name == "dryland" else {}))
    assert difference(model, domain, 101) < 1e-12


@pytest.mark.parametrize("name", ["oregonator", "fhn"])
def test_the_engines_agree_with_a_control_field(name):
    domain = Domain(length=40, width=4, dx=0.1)
    field = np.random.default_rng(2).uniform(0.02, 0.06, domain.shape)
    assert difference(load_model(name), domain, 50, field) < 1e-12


@given(st.integers(8, 600), st.integers(1, 40), st.integers(1, 40), st.booleans(), st.booleans())
def test_the_engines_agree_on_any_grid(nx, ny, steps, wrap_x, wrap_y):
    walls, frame = ("neumann", "periodic")[wrap_y], ("comoving", "lab")[wrap_x]
    domain = Domain(length=nx / 10, width=ny / 10, dx=0.1, walls=walls, frame=frame)
    assert difference(LINEAR, domain, steps) < 1e-13


def test_every_function_compiles():
    rate = (
        "exp(-u) + log(1 + u) + log10(1 + u) + sqrt(u) + sin(u)*cos(u) + tan(u) + sinh(u)/cosh(u)"
        " + tanh(u) + atan(u) + abs(u - 0.5) + sign(u - 0.3) + min(u, 0.4) + u^2.5 + u^decay"
        " + 1/(1 + u)^2 + 1/sqrt(1 + u) + (decay > 0) + (0.2 < u <= 0.7 or u > 0.9)"
    )
    model = Model.from_text(LINEAR.text.replace("-decay*u", rate))
    assert difference(model, Domain(length=2, width=2, dx=0.1), 5) < 1e-13


def decay_error(engine, walls, cells, dt, exact_in_space=True):
    domain = Domain(length=2 * np.pi, width=np.pi, dx=2 * np.pi / cells, walls=walls)
    ky = 1 if walls == "neumann" else 2
    across = np.cos(domain.y) if walls == "neumann" else np.sin(2 * domain.y)
    mode = np.sin(domain.x)[None, :, None] * across
    k = np.array([1, ky])
    squares = k**2 if exact_in_space else (2 * np.sin(k * domain.dx / 2) / domain.dx) ** 2
    run = simulate(LINEAR, domain, mode, 0.5, dt=dt, engine=engine)
    return np.abs(run.state - mode * np.exp(-0.5 * (1 + 0.7 * squares.sum()))).max()


@pytest.mark.parametrize("engine", ["numpy", "numba"])
@pytest.mark.parametrize("walls", ["neumann", "periodic"])
def test_first_order_in_time_and_second_in_space(engine, walls):
    in_time = [decay_error(engine, walls, 16, dt, exact_in_space=False) for dt in (0.004, 0.002)]
    in_space = [decay_error(engine, walls, cells, 1e-4) for cells in (16, 32)]
    assert np.log2(in_time[0] / in_time[1]) == pytest.approx(1, abs=0.05)
    assert np.log2(in_space[0] / in_space[1]) == pytest.approx(2, abs=0.15)


def test_a_parameter_changes_without_recompiling():
    domain, kernels = Domain(length=1, width=1, dx=0.1), set()
    for decay in (1, 2.5):
        model = LINEAR.with_parameters(decay=decay)
        run = simulate(model, domain, 1.0, 0.001, dt=0.001)
        assert run.state == pytest.approx(1 - 0.001 * decay)
        kernels.add(kernel_for(model.declaration, None, stepping_for(model, Scheme())))
    assert len(kernels) == 1


def cache_hits(cache):
    program = """
import fullrd
from fullrd.engines import make_engine
model = fullrd.load_model("cubic")
engine = make_engine("numba", model, fullrd.Domain(length=8, width=1, dx=1), [[[0.5]]] * 2)
engine.advance(0.1, 1)
print(engine.kernel(has_control_field=False).update_row.cache_hits)
"""
    environment = os.environ | {"KSTOOL_CACHE": str(cache)}
    return int(subprocess.check_output([sys.executable, "-c", program], env=environment))


def test_a_second_process_finds_the_kernel_on_disk_unless_it_is_damaged(tmp_path):
    assert [cache_hits(tmp_path), cache_hits(tmp_path)] == [0, 1]
    (machine_code,) = tmp_path.rglob("*.nbc")
    content = machine_code.read_bytes()
    machine_code.write_bytes(content[:500] + bytes(100) + content[600:])
    assert cache_hits(tmp_path) == 0


def test_an_unusable_cache_only_costs_compile_time(tmp_path):
    (tmp_path / "file").touch()
    assert cache_hits(tmp_path / "file" / "cache") == 0
