"""Scenarios that leave the grid to kstool."""

import json

import numpy as np
import pytest
from media import wave_of

from comparisons import compare, load_scenario, run_scenario
from fullrd import Domain, load_model, simulate
from kstool import InputError, open_run

SCENARIO = """
model = "barkley"
t_end = 6.0
save_every = 1.0
[domain]
length = 40.0
width = 1.0
frame = "comoving"
"""


@pytest.fixture
def file(tmp_path):
    (tmp_path / "run.toml").write_text(SCENARIO)
    return tmp_path / "run.toml"


@pytest.mark.parametrize(
    ("order", "accuracy", "promised"), [(2, None, 5e-3), (4, None, 1e-3), (4, 1e-4, 1e-4)]
)
def test_the_speed_is_as_accurate_as_stated_and_not_wastefully_so(file, order, accuracy, promised):
    run = run_scenario(load_scenario(file, {"scheme.order": order, "domain.accuracy": accuracy}))
    assert promised / 20 < abs(run.front_speed / wave_of("barkley").c - 1) < promised
    assert run.warnings == ()


def test_a_run_at_order_4_under_feedback_keeps_its_grid_and_resumes_exactly(file, tmp_path):
    loop = {
        "feedback.alpha": 0.06,
        "feedback.beta": -0.01,
        "feedback.band": 2,
        "feedback.smoothing": 0.3,
    }
    changes = loop | {
        "scheme.order": 4,
        "domain.margins": "auto",
        "domain.width": 6,
        "initial.amplitude": 0.4,
    }
    whole = run_scenario(load_scenario(file, changes | {"t_end": 2}))
    run_scenario(load_scenario(file, changes | {"t_end": 1}), tmp_path / "out")
    resumed = run_scenario(
        load_scenario(file, changes | {"t_end": 2}), tmp_path / "out", resume=True
    )
    assert resumed.resumed_at == 1
    assert np.array_equal(resumed.state, whole.state)
    with open_run(tmp_path / "out") as stored:
        assert json.loads(stored.scenario)["domain"]["dx"] == pytest.approx(whole.dx)
    with pytest.raises(InputError, match=r"domain\.accuracy"):
        run_scenario(
            load_scenario(file, changes | {"domain.accuracy": 0.01}), tmp_path / "out", resume=True
        )


def test_a_given_grid_can_be_left_to_kstool_again():
    assert load_scenario("bent-pulse", {"domain.dx": "auto"}).domain.dx is None
    with pytest.raises(InputError, match=r"domain\.dx to auto"):
        load_scenario("bent-pulse", {"domain.accuracy": 0.01})


def test_outside_a_scenario_the_grid_must_be_given():
    with pytest.raises(InputError, match="Give this Domain a dx"):
        simulate(load_model("barkley"), Domain(length=40, width=1), 0.0, 1)


def test_compare_takes_order_4_unless_it_is_given_a_grid_alone():
    def order(**grid):
        small = {"width": 6, "amplitudes": [0.1], "t_end": 0.2, "engine": "etdrk4"}
        result = compare(wave_of("barkley"), **small, **grid)
        assert result.grid_speed == pytest.approx(result.wave.c, rel=0.01)
        return result.scheme.order

    assert [order(), order(dx=0.05), order(dx=0.2, order=4), order(order=2)] == [4, 2, 4, 2]
    with pytest.raises(InputError, match="order"):
        order(order=3)
