"""Schlögl's front under the law "shape". Its speed is (1 − 2a)/√2, and its ν is 1."""

import numpy as np
import pytest

from comparisons import Scenario, plan_shape, run_scenario
from fullrd import Domain, Feedback, load_model
from kstool import Channel, InputError

LOOP = {"law": "shape", "band": 8, "limits": (0.1, 0.4), "interval": 0.5}
TARGET = "3*cos(pi*y/width)"


def scenario(t_end=400):
    domain = Domain(length=60, width=30, dx=0.5, frame="comoving")
    feedback = Feedback(**LOOP, target=TARGET)
    run = {"t_end": t_end, "save_every": 10, "domain": domain, "feedback": feedback}
    return Scenario(model=load_model("schloegl"), **run)


def test_the_plan_has_the_exact_speeds_and_nu():
    plan = plan_shape("schloegl", Feedback(**LOOP, target=TARGET), Channel(30))
    a, c = np.array(plan.feedback.speeds).T
    assert c == pytest.approx((1 - 2 * a) / np.sqrt(2), rel=2e-3)
    assert plan.feedback.nu[0][1] == pytest.approx(1, rel=0.01)
    assert np.cos(np.radians(plan.steepest_angle)) == pytest.approx(c.min() / plan.feedback.speed)


@pytest.mark.parametrize(
    ("target", "reason"), [("8*abs(y - 15)", "too steep"), ("0.5*cos(pi*y/1.5)", "too sharp")]
)
def test_a_target_beyond_the_lamp_is_refused_beforehand(target, reason):
    with pytest.raises(InputError, match=reason):
        plan_shape("schloegl", Feedback(**LOOP, target=target), Channel(30))


def test_the_2d_run_holds_the_shape_and_resumes_exactly(tmp_path):
    whole = run_scenario(scenario())
    gap = whole.front - 3 * np.cos(np.pi * scenario().domain.y / 30)
    assert whole.shape_error == pytest.approx(np.abs(gap - gap.mean()).max() / 6, rel=0.3)
    assert whole.shape_error < 0.002
    early = run_scenario(scenario(10), tmp_path)
    assert [warning.code for warning in early.warnings] == ["shape_not_reached"]
    resumed = run_scenario(scenario(), tmp_path, resume=True)
    assert np.array_equal(resumed.front, whole.front)


@pytest.mark.slow
def test_the_reduced_run_settles_at_the_same_time():
    full, reduced = run_scenario(scenario()), run_scenario(scenario(), reduced=True)
    assert reduced.shape_error < 0.002
    assert reduced.settling_time == pytest.approx(full.settling_time, rel=0.15)
