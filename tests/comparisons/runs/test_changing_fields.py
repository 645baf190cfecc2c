"""Fields that change in time are followed however long the run is."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from comparisons import Scenario, load_scenario, run_scenario
from comparisons.cli import main
from comparisons.cli.options import overrides
from fullrd import Domain, Model, Scheme, Stimulus, load_model
from fullrd.stepping.simulation import Simulation
from fullrd.tissue.layout import Layout
from fullrd.tissue.rest import resting
from fullrd.tissue.tissue import Tissue
from kstool import InputError

MODEL, STRIP = load_model("barkley"), Domain(length=14, width=1, dx=0.1)
START = Stimulus(where="x < 1.5")


def strip(t_end, stimuli=(START,), **fields):
    return Scenario(model=MODEL, t_end=t_end, domain=STRIP, fields=fields, stimulus=stimuli)


def time_step(t_end, **fields):
    tissue = Tissue(Layout(MODEL, STRIP, fields, stimuli=[START]))
    simulation = Simulation(MODEL, STRIP, Scheme(), "numpy", tissue=tissue)
    simulation.start(resting(tissue), None, 1.0, t_end=t_end)
    return simulation.saved_state()["plan"]["dt"]


@settings(max_examples=4)
@given(st.floats(0, 2), st.floats(0.02, 0.3), st.floats(3, 20), st.floats(1, 13))
def test_the_time_step_allows_for_a_stiff_moment_in_one_place(start, duration, t_end, x):
    moment = f"({start} < t < {start + duration})*(abs(x - {x}) < 0.1)"
    step = time_step(t_end, eps=f"0.02 - 0.015*{moment}")
    assert 0.85 < step / time_step(1, eps="0.005") <= 1


@settings(max_examples=3)
@given(st.floats(4, 500))
def test_a_flash_blocks_the_reduced_front_whatever_the_end_time(t_end):
    run = run_scenario(strip(t_end, b="0.05 + 0.9*(1.03 < t < 1.43)"), reduced=True)
    assert (run.pattern.label, run.trusted) == ("blocked", False)
    # The front leaves x = 1.5 at the speed 4.07.
    assert np.isfinite(run.activation).mean() == pytest.approx((1.5 + 4.07 * 1.03) / 14, abs=0.02)


def test_a_field_whose_period_divides_the_run_gives_the_arrival_of_2d():
    field = "0.05 + 0.01*sin(2*pi*t*64/50)"
    full, reduced = run_scenario(strip(4, b=field)), run_scenario(strip(50, b=field), reduced=True)
    assert np.nanmax(reduced.activation) == pytest.approx(np.nanmax(full.activation), rel=0.02)
    assert reduced.trusted


def test_a_field_that_flickers_while_the_front_passes_is_doubted():
    run = run_scenario(strip(4, b="0.05 + 0.04*sin(2*pi*t/0.1)"), reduced=True)
    assert not run.trusted
    assert "changes back" in run.warnings[0]


@pytest.mark.parametrize("state", [{"v": 1.0}, {"u": -0.5}])
def test_the_reduced_model_refuses_a_stimulus_that_inhibits(state):
    with pytest.raises(InputError, match=r"Stimulus 2 .* may slow or block"):
        run_scenario(strip(4, (START, Stimulus(where="x > 6", at=1, state=state))), reduced=True)


def test_set_takes_a_boolean_and_counts_the_stimuli_from_one():
    assert load_scenario("spiral", overrides(["initial.clockwise=True"])).initial.clockwise is True
    with pytest.raises(InputError, match=r"stimulus\.1: 'at'"):
        load_scenario("gap", overrides(["stimulus.1.at=-1"]))


def test_a_sweep_draws_values_that_are_words_and_numbers(tmp_path, capsys):
    arguments = ["sweep", "gap", "--reduced", "--set", "t_end=1", "--vary", "domain.dx=auto,0.2"]
    with pytest.raises(SystemExit, match=r"^0$"):
        main([*arguments, "--workers", "1", "--out", str(tmp_path), "--json"])
    assert any(name.endswith(".png") for name in json.loads(capsys.readouterr().out)["files"])


def test_a_cold_mixture_with_a_field_stays_cold_until_it_is_lit():
    burning = "A*Y*exp(10*(T - 1)/(1 + 0.8*(T - 1)))"
    cold = Model.from_text(
        "level = 0.5\n[parameters]\nA = 100\n"
        f'[species.T]\ndiffusion = 1\nrate = "{burning}"\nahead = 0\nbehind = 1\n'
        f'[species.Y]\ndiffusion = 1\nrate = "-{burning}"\nahead = 1\nbehind = 0'
    )
    state = resting(Tissue(Layout(cold, STRIP, {"A": "100 + x"})))
    assert (state[0].max(), state[1].min()) == (0, 1)
