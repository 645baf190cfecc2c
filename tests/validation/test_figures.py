"""The physical claim of each figure, from its data at full size. See docs/reproduction.md."""

import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import ndimage

from comparisons import compute_figures
from kstool import open_run

OUT = Path(__file__).parents[2] / "out" / "figures"


def data_of(number):
    (data,) = compute_figures([number], OUT)
    assert not data.failures
    return data


def labels(number):
    return {job: r["label"] for job, r in data_of(number).records.items() if "label" in r}


def test_1_the_printed_wave_breaks_up_and_a_steady_fold_needs_less_room():
    data, found = data_of(1), labels(1)
    with open_run(data.folder / "printed") as run:
        assert ndimage.label(run["u"].sel(t=320, method="nearest") > 0.5)[1] > 2
    assert found["printed"] in ("segmented", "extinct")
    assert (found["cell"], found["narrow"]) == ("stationary fold", "stationary fold")


def test_2_turbulence_lasts():
    record = data_of(2).records["printed"]
    assert (record["label"], record["t"]) == ("segmented", 891)
    assert record["segments"] > 5


def test_3_the_front_equations_do_worse_at_the_larger_amplitude_and_agree_in_the_end():
    small, large = (pd.DataFrame(record["table"]) for record in data_of(3).records.values())
    gaps = [(table["ks"] / table["rd"] - 1).abs() for table in (small, large)]
    assert gaps[0].max() < 0.005 < 0.05 < gaps[1].max()
    assert gaps[1].iloc[-1] < 0.02
    assert large["ks"].to_numpy() == pytest.approx(large["phase_diffusion"].to_numpy(), abs=0.002)


def test_4_the_speed_is_nearly_the_papers_line_and_pulses_exist_far_below_its_range():
    records = data_of(4).records
    branch, runs = records["branch"], records["runs"]["table"]
    stable = pd.DataFrame(branch["table"]).query("stable_1d").sort_values("value")
    assert runs["c"] == pytest.approx(
        np.interp(runs["phi"], stable["value"], stable["c"]), rel=0.01
    )
    assert (branch["fit"]["c0"], branch["fit"]["c1"]) == pytest.approx((9.013, -90.191), rel=0.07)
    assert branch["folds"] == pytest.approx([0.068], abs=0.001)
    assert branch["rest_instabilities"] == pytest.approx([0.00465], abs=1e-5)


def test_5_short_ripples_travel_on_a_front_at_about_the_plane_speed():
    run, theory = data_of(5).records.values()
    assert run["label"] == "travelling modulation"
    assert max(run["wavelength"], run["amplitude"]) < 4
    assert run["speed"] == pytest.approx(theory["c"], rel=0.06)


def test_6_a_chaotic_zigzag_outruns_the_plane_wave_and_one_v_runs_at_c_over_sin_alpha():
    printed, printed_theory, single, single_theory = data_of(6).records.values()
    assert printed["speed"] > 1.15 * printed_theory["c"]
    assert single["label"] == "V"
    assert single["speed"] > 2 * single_theory["c"]
    assert single["speed"] == pytest.approx(
        single_theory["c"] / math.sin(single["half_angle"]), rel=0.05
    )


def test_7_strong_feedback_segments_the_wave():
    assert labels(7) == {"printed": "segmented"}


def test_8_the_regimes_follow_one_another_as_the_range_of_the_light_grows():
    table = pd.DataFrame(
        {"label": r["label"], **r["recipe"]["scenario"]["feedback"]}
        for r in data_of(8).records.values()
        if r["recipe"].get("change") == {}
    )
    ranks = {
        "flat": 0,
        "stationary fold": 1,
        "travelling modulation": 1,
        "fingers": 1,
        "segmented": 2,
    }
    table["rank"] = table["label"].map(ranks)
    ranked = table.dropna(subset="rank").sort_values("min")
    assert len(table) >= 40
    assert (ranked["rank"] == 0).groupby(ranked["max"]).is_monotonic_increasing.all()
    # Near the border of the segments the front is chaotic, so round-off decides a single label.
    spans = (ranked["max"] - ranked["min"]).groupby(ranked["rank"])
    assert (spans.min().to_numpy()[1:] > spans.median().to_numpy()[:-1]).all()
    assert (table["rank"].value_counts() >= 5).sum() == 3


def test_8_the_reduced_model_agrees_where_it_is_trusted():
    records = data_of(8).records
    pairs = [(records[n[:-8]], r) for n, r in records.items() if n.endswith("-reduced")]
    trusted = [(full, predicted) for full, predicted in pairs if predicted["trusted"]]
    agree = [full["label"] == predicted["label"] for full, predicted in trusted]
    print(f"\n{sum(agree)} of {len(trusted)} trusted labels agree")
    assert len(trusted) > 0.4 * len(pairs)
    assert np.mean(agree) > 0.85
    for full, predicted in trusted:
        assert full["label"] not in ("fingers", "segmented")
        assert predicted["speed"] == pytest.approx(full["speed"], rel=0.02)


def test_9_the_critical_width_follows_the_closed_loop_and_not_the_papers_line():
    table = pd.DataFrame(data_of(9).records.values())
    assert len(table) >= 5
    assert table["beta"].to_numpy() == pytest.approx(table["beta_theory"].to_numpy(), rel=0.01)
    measured, theory = (
        np.polyfit((-table[k]) ** -0.5, table["width"], 1)[0] for k in ("nu", "nu_theory")
    )
    assert measured == pytest.approx(theory, rel=0.15)
    assert measured < math.pi * math.sqrt(0.68) / 3
    assert np.corrcoef((-table["nu"]) ** -0.5, table["width"])[0, 1] > 0.995


def test_10_ks_does_better_with_the_closed_loops_coefficients_and_parts_with_time():
    printed, _, changed, _ = data_of(10).records.values()
    assert printed["nu"] > 0
    assert changed["nu"] == pytest.approx(-0.02, abs=1e-4)
    tables = (pd.DataFrame(record["table"]) for record in (printed, changed))
    gaps = [(table["ks"] - table["rd"]).abs().groupby(table["t"]).max() for table in tables]
    assert gaps[0].is_monotonic_increasing
    assert gaps[1].max() < gaps[0].max() / 2


def test_10_the_geometric_model_follows_both_fronts_more_closely_than_ks():
    records = data_of(10).records
    for name in ("printed", "nearest"):
        table = pd.DataFrame(records[name]["table"])
        gaps = [
            (table["rd"] - model).abs().max()
            for model in (records[f"{name}-reduced"]["geometric"], table["ks"])
        ]
        print(f"\n{name}: {gaps}")
        assert gaps[0] < gaps[1]


def test_11_feedback_keeps_the_wave_flat():
    assert labels(11) == {"printed": "flat", "cell": "flat"}


def test_12_feedback_leaves_few_and_large_waves_and_if_it_starts_early_one_plane_wave():
    def pieces(data):
        with open_run(data.folder / "printed") as run:
            return np.mean([ndimage.label(u > 0.5)[1] for u in run["u"].sel(t=slice(600, None))])

    assert pieces(data_of(12)) < pieces(data_of(2)) / 2
    assert labels(12)["nearest"] == "flat"
