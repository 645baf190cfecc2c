import numpy as np
import pytest
from media import wave_of

from comparisons import follow_branch, stability_map
from fullrd import load_model
from kstool import InputError


def test_the_schloegl_branch_is_its_exact_line_through_zero_speed():
    branch = follow_branch(load_model("schloegl"), "a", 0.8, 0.1, points=8)
    assert list(branch.table["value"].iloc[[0, -1]]) == [0.8, 0.1]
    assert list(branch.table["c"]) == pytest.approx((1 - 2 * branch.table["value"]) / np.sqrt(2))
    assert (branch.fit.c0, branch.fit.c1) == pytest.approx((np.sqrt(0.5), -np.sqrt(2)))
    assert branch.fit.max_residual < 1e-7
    assert branch.folds + branch.nu_zeros + branch.rest_instabilities + branch.notes == ()


def test_the_fit_is_the_least_squares_line_of_the_stated_range():
    fit = follow_branch(load_model("schloegl"), "k", 0.5, 6, points=8, fit_range=(1, 4)).fit
    k = np.linspace(1, 4, 1001)
    c = np.sqrt(k / 8)
    line = np.polyfit(k, c, 1)
    assert (fit.c1, fit.c0) == pytest.approx(line, rel=1e-4)
    assert fit.residual == pytest.approx(np.std(c - np.polyval(line, k)), rel=1e-2)


@pytest.mark.slow
def test_a_front_goes_on_as_a_pushed_one_until_it_is_pulled():
    branch = follow_branch(load_model("schloegl"), "a", 0.2, -0.8, points=6)
    assert branch.rest_instabilities == pytest.approx([0], abs=1e-9)
    assert "pulled" in branch.notes[0]
    assert branch.pulled_transitions == pytest.approx([-0.5], abs=1e-6)
    assert branch.table["c"].iloc[-1] == pytest.approx(2 * 0.8**0.5)


def test_cubic_fronts_lose_stability_at_the_published_ratio():
    branch = follow_branch(load_model("cubic"), "delta", 1, 4, points=5)
    assert branch.nu_zeros == pytest.approx([2.300], abs=5e-4)


def test_the_fhn_branch_turns_at_its_fold():
    branch = follow_branch(load_model("fhn"), "eps", 0.08, 0.16, points=6)
    assert branch.folds == pytest.approx([0.1350], rel=2e-3)
    assert branch.nu_zeros == pytest.approx([0.0921], rel=2e-3)
    assert abs(wave_of("fhn", eps=branch.nu_zeros[0]).nu) < 1e-5
    assert list(branch.table["stable_1d"]) == list(branch.table["leg"] == 0)


@pytest.mark.slow
def test_a_pole_of_nu_is_no_zero_and_neither_is_a_fold_with_equal_diffusion():
    for d_v in (0, 1):
        branch = follow_branch(load_model("barkley", D_v=d_v), "b", 0.05, 0.3, points=4)
        assert len(branch.folds) == 1
        assert branch.nu_zeros == ()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("aa", 0.1, 0.2), "Did you mean 'a'"),
        (("a", 0.1, 0.1), "empty"),
        (("D", -1, 1), "diffusion"),
    ],
)
def test_bad_ranges_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        follow_branch(load_model("schloegl"), *arguments)


@pytest.mark.slow
def test_the_map_agrees_with_waves_launched_on_their_own():
    table = stability_map(load_model("fhn"), "eps", [0.08, 0.11, 0.14], "sigma", [1.5, 2.1]).table
    labels = table.pivot(index="y", columns="x", values="label")
    assert list(labels.loc[1.5]) == ["stable"] * 3
    assert list(labels.loc[2.1]) == ["stable", "transversally unstable", "no wave"]
    assert table["nu"][4] == pytest.approx(wave_of("fhn", eps=0.14, sigma=1.5).nu, rel=1e-5)
