import os
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from processes import run_python

from kstool import (
    Channel,
    Eikonal,
    InputError,
    KuramotoSivashinsky,
    PhaseDiffusion,
    cole_hopf,
    solve_front,
)
from kstool.fronts import control, engines, fourier

EQUATION, CHANNEL = PhaseDiffusion(2, 0.5), Channel(10, "periodic")


def error_at_t1(engine, size, steps, amplitude):
    shape = CHANNEL.cosine(amplitude)
    modes = engine.advance(fourier.to_modes(shape, CHANNEL, size), 1 / steps, steps)
    exact = cole_hopf(EQUATION, CHANNEL, shape, np.arange(256) * 10 / 256, 1) - EQUATION.c
    return np.abs(fourier.to_grid(modes, 256) - exact).max()


def test_order_in_time(front_engine):
    engine = engines.make_engine(front_engine, EQUATION, CHANNEL)
    coarse, fine = (error_at_t1(engine, 48, steps, 1) for steps in (40, 80))
    assert np.log2(coarse / fine) == pytest.approx(engine.order, abs=0.25)


def test_convergence_in_space_is_faster_than_any_power(front_engine):
    engine = engines.make_engine(front_engine, EQUATION, CHANNEL)
    orders = -np.diff(np.log2([error_at_t1(engine, size, 500, 2) for size in (4, 8, 16, 32)]))
    assert orders[0] < orders[1] < orders[2]
    assert orders[2] > 7


@pytest.mark.dedalus
def test_auto_prefers_dedalus():
    assert engines.make_engine("auto", EQUATION, CHANNEL).name == "dedalus"


@pytest.mark.dedalus
def test_auto_leaves_long_runs_to_the_built_in_engine():
    wide, ks = Channel(150), KuramotoSivashinsky(1, -1, 1)
    used = [solve_front(ks, wide, wide.cosine(0.5), t, frames=2).engine for t in (1, 100)]
    assert used == ["dedalus", "etdrk4"]


@given(st.sampled_from([16, 32, 64, 256]), st.integers(0, 99), st.booleans())
def test_the_compiled_loop_agrees_with_numpy_and_its_estimate_bounds_its_error(size, seed, eikonal):
    equation = Eikonal(2, 0.5) if eikonal else KuramotoSivashinsky(1, -1, 1)
    engine = engines.make_engine("etdrk4", equation, CHANNEL)
    start = fourier.to_modes(CHANNEL.noise(0.2, seed, modes=3), CHANNEL, size)
    result, estimate = engine.stretch(start, 0.02, 3)
    assert fourier.bound(result - engine.advance(start, 0.06 / 200, 200)) < estimate < 1e-4


def test_a_nonlinear_term_of_ones_own_is_not_mistaken_for_the_usual_one():
    class Doubled(PhaseDiffusion):
        def nonlinear(self, slope, bend):
            return self.c * slope**2

    shape = CHANNEL.cosine(1)
    run = solve_front(Doubled(1, 0.5), CHANNEL, shape, 1, frames=2, engine="etdrk4")
    assert run.phi[-1] == pytest.approx(cole_hopf(EQUATION, CHANNEL, shape, run.y, 1) - 1, abs=1e-6)


@pytest.mark.parametrize("mode", [8191, 8192])
def test_a_short_wave_in_the_start_does_not_pass_for_a_long_one(mode):
    modes = control.initial_modes(CHANNEL.cosine(1, 2 * mode), EQUATION, CHANNEL, 1e-7)
    assert np.abs(modes).argmax() == mode


def test_a_narrow_bump_in_the_start_is_seen():
    def shape(y):
        return np.cos(np.pi * y / 5) + np.exp(-(((y - 5.0006) / 4e-4) ** 2))

    assert control.initial_modes(shape, EQUATION, CHANNEL, 1e-7).size == control.MAX_MODES


def test_without_dedalus_auto_falls_back_and_asking_for_it_explains(monkeypatch):
    monkeypatch.setattr(engines, "dedalus_import_error", lambda: "No module named 'dedalus'")
    assert engines.make_engine("auto", EQUATION, CHANNEL).name == "etdrk4"
    with pytest.raises(InputError, match="pip install dedalus"):
        engines.make_engine("dedalus", EQUATION, CHANNEL)


@pytest.mark.dedalus
def test_dedalus_leaves_logging_and_threads_alone():
    program = """
import logging, os, kstool
before = dict(os.environ), logging.root.level, logging.root.handlers[:]
channel = kstool.Channel(5)
kstool.solve_front(kstool.Eikonal(1, 1), channel, channel.cosine(0.1), 0.1, engine="dedalus")
assert before == (dict(os.environ), logging.root.level, logging.root.handlers)
"""
    environment = {key: value for key, value in os.environ.items() if key != "OMP_NUM_THREADS"}
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, env=environment)
    assert (done.returncode, done.stdout, done.stderr) == (0, b"", b"")


@pytest.mark.dedalus
def test_dedalus_starts_in_a_slurm_step_that_has_no_mpi_launcher():
    script = """
        import os, kstool
        channel = kstool.Channel(4)
        run = kstool.solve_front(kstool.PhaseDiffusion(1, 1), channel, channel.cosine(0.1), 0.01)
        print(run.engine, os.environ["SLURM_STEP_NUM_TASKS"])
    """
    names = "JOBID JOB_ID STEPID STEP_ID PROCID LOCALID NODEID NTASKS STEP_NUM_TASKS NNODES"
    step = {f"SLURM_{name}": "4" for name in names.split()}
    step |= {"SLURM_NODELIST": "localhost", "SLURM_STEP_NODELIST": "localhost"}
    done = run_python(script, **step)
    assert done.stdout == "dedalus 4\n", done.stderr
