"""Families with exact speeds over their whole range, invariance, and the reasons for a refusal."""

import json
import re
from functools import partial

import numpy as np
import pytest
from hypothesis import Phase, example, given, settings
from hypothesis import strategies as st
from media import alternating_cell, dryland, medium, vegetation, wave_of

from comparisons import find_wave, follow_branch
from comparisons.cli import main
from comparisons.waves.plane import drift
from fullrd import Model
from kstool import ComputationError, NoWaveError, PulledFrontError

ROOT_2 = 2**0.5
# A search that fails takes seconds, so a failing example is reported as it is.
unshrunk = partial(settings, phases=[Phase.explicit, Phase.generate])


def cubic(a, ahead, behind):
    return medium((ahead + behind) / 2, u=(1, f"u*(1 - u)*(u - {a})", ahead, behind))


@unshrunk(max_examples=8)
@given(st.floats(0.01, 0.99), st.booleans())
def test_the_cubic_front_into_either_stable_state(a, into_zero):
    wave = find_wave(cubic(a, *((0, 1) if into_zero else (1, 0))))
    exact = (1 - 2 * a) / ROOT_2 * (1 if into_zero else -1)
    assert abs(wave.c - exact) < wave.errors["c"] < 1e-7
    assert wave.nu == pytest.approx(1)


@unshrunk(max_examples=14)
@given(st.floats(0.01, 0.99).filter(lambda a: not 0.29 < min(a, 1 - a) < 0.345), st.booleans())
@example(0.23, True)
@example(0.25, True)
@example(0.3, True)
def test_the_cubic_front_into_its_unstable_state(a, rising):
    """It is pushed if the state behind is over twice as far away as the other stable one."""
    model, near = cubic(a, a, float(rising)), a if rising else 1 - a
    if near < 1 / 3:
        wave = find_wave(model)
        assert abs(wave.c - (1 + near) / ROOT_2) < wave.errors["c"] < 1e-6
        assert wave.nu == pytest.approx(1, rel=1e-5)
        return
    with pytest.raises(PulledFrontError, match="has a pulled front") as refusal:
        find_wave(model)
    speed = float(re.search(r"at the speed (\S+)", str(refusal.value))[1])
    assert speed == pytest.approx(2 * (a * (1 - a)) ** 0.5, rel=1e-5)


def test_a_barely_pushed_front_is_not_called_pulled():
    with pytest.raises(PulledFrontError, match=r"barely pushed.*within 0\.03 %"):
        find_wave(cubic(0.33, 0.33, 1))


def test_a_front_that_is_slower_than_the_fastest_disturbance_is_not_given_its_speed():
    """The fast species v is absent, and stays so."""
    model = medium(0.5, u=(1, "u*(1 - u)", 0, 1), v=(4, "v*(1 - 2*u - v)", 0, 0))
    with pytest.raises(PulledFrontError, match="stayed well below the bound 4 "):
        find_wave(model)


@unshrunk(max_examples=6)
@given(st.floats(0.05, 0.95).filter(lambda a: abs(a - 0.5) > 0.02), st.floats(0, 0.02))
def test_a_conserved_total_is_that_of_the_given_state(a, guess):
    flux = f"u*w*(u - {a})"
    wave = find_wave(medium(0.5, u=(1, flux, guess, 1), w=(1, f"-{flux}", 1 - guess, 0)))
    assert wave.c == pytest.approx((1 - 2 * a) / ROOT_2, abs=1e-7)


def barkley_in(matrix, shift, diffusion):
    """Barkley's medium in the species (p, q) = matrix·(u, v) + shift."""
    inverse = np.linalg.inv(matrix).tolist()
    u, v = (f"({a!r}*(p - {shift[0]!r}) + {b!r}*(q - {shift[1]!r}))" for a, b in inverse)
    rates = f"{u}*(1 - {u})*({u} - ({v} + 0.05)/0.75)/0.02", f"({u} - {v})"
    p, q = (f"{a!r}*{rates[0]} + {b!r}*{rates[1]}" for a, b in np.array(matrix, float).tolist())
    level = shift[0] + (0.5 * matrix[0][0] or 0.3 * matrix[0][1])
    return medium(level, p=(diffusion[0], p, shift[0]), q=(diffusion[1], q, shift[1]))


factors = st.tuples(st.sampled_from([-1, 1]), st.floats(-3, 3)).map(lambda f: f[0] * 10 ** f[1])


@unshrunk(max_examples=6)
@given(factors, factors, st.floats(-20, 20), st.floats(-20, 20), st.booleans())
def test_units_origins_and_the_order_of_the_species_change_nothing(a, b, s, t, is_swapped):
    matrix, diffusion = ([[0, a], [b, 0]], (0, 1)) if is_swapped else ([[a, 0], [0, b]], (1, 0))
    wave, plain = find_wave(barkley_in(matrix, (a * s, b * t), diffusion)), wave_of("barkley")
    assert (wave.c, wave.nu) == pytest.approx((plain.c, plain.nu), rel=1e-6)
    assert (wave.lam, wave.stable_1d) == (pytest.approx(plain.lam, rel=1e-3), True)


@pytest.mark.slow
@unshrunk(max_examples=5)
@given(st.floats(-0.4, 0.4), st.floats(-2, 2), st.floats(-3, 3))
def test_species_that_diffuse_alike_may_be_mixed(a, b, shift):
    wave = find_wave(barkley_in([[1, a], [b, 1]], (shift, -shift), (1, 1)))
    assert (wave.c, wave.nu) == pytest.approx((wave_of("barkley", D_v=1).c, 1), rel=1e-6)


def flame(heat_release, rate="exp(10*(T - 1)/(1 + {}*(T - 1)))", loss=0):
    burning = f"100*Y*{rate.format(heat_release)}"
    return medium(0.5, T=(1, f"{burning} - {loss}*T", 0, 1), Y=(2, f"-{burning}", 1, 0))


@pytest.mark.parametrize("heat_release", [0.3, 0.8, 0.95])
def test_a_cold_mixture_needs_no_cut_off(heat_release):
    cold = find_wave(flame(heat_release))
    cut = find_wave(flame(heat_release, "exp(10*(T - 1)/(1 + {}*(T - 1)))*(T > 0.05)"))
    assert (cold.c, cold.nu) == pytest.approx(
        (cut.c, cut.nu), rel=2e-3 if heat_release < 0.5 else 1e-6
    )
    assert (list(cold.ahead), cold.stable_1d) == ([0, 1], True)
    assert "pacemaker" not in " ".join(cold.notes)


def test_a_turing_instability_ahead_is_named_and_the_level_is_not_blamed():
    with pytest.raises(
        NoWaveError, match=r"Established: The state ahead is Turing.*Tried"
    ) as error:
        find_wave(dryland(1.6), effort=0.1)
    assert "level" not in str(error.value)


def test_advice_is_given_only_where_it_applies():
    with pytest.raises(ComputationError) as error:
        find_wave(medium(0.5, u=(1, "-u", 0)))
    assert "one steady state only" in str(error.value)
    assert not re.search("kstool (branch|trains)", str(error.value))


def test_a_front_into_the_state_given_as_behind_is_found_and_named():
    with pytest.raises(NoWaveError, match=r"c = 0\.84853.*`behind` is unstable") as error:
        find_wave(cubic(0.8, 0, 0.8))
    assert find_wave(error.value.model).c == pytest.approx(1.2 / ROOT_2)


def coefficients(model, tmp_path, capsys):
    (tmp_path / "medium.toml").write_text(model.text)
    with pytest.raises(SystemExit, match=r"^0$"):
        main(["coefficients", str(tmp_path / "medium.toml"), "--json"])
    return json.loads(capsys.readouterr().out)


def test_coefficients_lists_the_states_and_tells_of_a_changed_one(tmp_path, capsys):
    result = coefficients(cubic(0.25, 0.05, 1), tmp_path, capsys)
    states = [(each["state"]["u"], each["stability"]) for each in result["uniform_states"]]
    assert states == [(0, "stable"), (pytest.approx(0.25), "unstable"), (1, "stable")]
    assert ["state ahead is (u) = (0). It differs" in note for note in result["warnings"]] == [True]
    assert not coefficients(cubic(0.25, 0, 1), tmp_path, capsys)["warnings"]


def test_a_bistable_medium_whose_first_species_takes_no_part_has_its_front(tmp_path, capsys):
    model = medium(3, s=(1, "2 - s", 2), u=(1, "u*(1 - u)*(u - s/8)", 0))
    result = coefficients(model, tmp_path, capsys)
    assert (result["kind"], result["c"]) == ("front", pytest.approx(0.5 / ROOT_2))
    assert re.search("bistable.*put u first", result["warnings"][0])


def test_a_given_state_in_the_middle_of_a_beat_is_replaced_by_the_rest(tmp_path, capsys):
    text = "given_ahead = true\n" + wave_of("barkley").model.text.replace(
        "ahead = 0.0", "ahead = 0.3", 1
    )
    result = coefficients(Model.from_text(text), tmp_path, capsys)
    assert result["c"] == pytest.approx(wave_of("barkley").c, rel=1e-5)
    assert "fires by itself" in result["warnings"][0]


def test_a_cell_that_fires_after_a_long_drift_is_no_pacemaker():
    text = alternating_cell().text.replace("- v/6", "- v/6 + z")
    store = '[species.z]\ndiffusion = 0\nrate = "1e-9 - v^8*z"\nahead = 0'
    model = Model.from_text(f"given_ahead = true\n{text}{store}")
    assert len(drift.local_trajectory(model).firings) == 2
    assert "pacemaker" not in str(drift.pacemaker_error(model, None))
    wave = find_wave(model)
    assert wave.c == pytest.approx(find_wave(alternating_cell()).c, rel=1e-3)
    assert "pacemaker" not in " ".join(wave.notes)


@pytest.mark.slow
def test_a_branch_starts_in_the_small_part_of_its_range_that_has_a_front():
    text = cubic(0.25, 0, 1).text.replace("0.25)", "0.25) - 40*(p - 0.62)^2*u")
    model = Model.from_text(f"{text}\n[parameters]\np = 5")
    table = follow_branch(model, "p", 0, 1, points=10).table
    # The rate is −u(u − α)(u − β), whose front has c = (β − 2α)/√2.
    gap = np.sqrt(np.maximum(0.75**2 - 160 * (table["value"] - 0.62) ** 2, 0))
    is_clear = (gap > 0.05) & table["stable_1d"].eq(True)
    assert is_clear.sum() > 5
    exact = (3 * gap - 1.25) / 2 / ROOT_2
    assert list(table["c"][is_clear]) == pytest.approx(list(exact[is_clear]), abs=1e-5)


@pytest.mark.slow
def test_a_branch_starts_although_one_end_of_its_range_has_no_second_state():
    branch = follow_branch(vegetation(5.5), "a", 5.5, 7, points=6)
    assert list(branch.table["value"].iloc[[0, -1]]) == pytest.approx([5.794, 7], abs=2e-3)


@pytest.mark.slow
def test_a_branch_towards_a_turing_instability_ends_with_its_points_and_the_reason():
    branch = follow_branch(dryland(1.7), "p", 1.7, 1.6, points=10)
    assert branch.rest_instabilities == pytest.approx([1.636], abs=1e-3)
    assert branch.table["value"].min() < 1.636
    assert "state ahead is unstable from p = 1.636" in branch.notes[0]


def test_a_cell_that_starts_refractory_conducts_once_it_has_recovered():
    """Only an absurd kick of the gate m excites this nerve while h is still closed."""
    whole = wave_of("hodgkin_huxley")
    text = re.sub(r"(\[species\.h\][^[]*ahead = )\S+", r"\g<1>0.01", whole.model.text)
    wave = find_wave(Model.from_text(f"given_ahead = true\n{text}"))
    assert wave.drift.waited > 0
    assert wave.c == pytest.approx(whole.c, rel=2e-3)
