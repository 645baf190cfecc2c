"""Trains that the ring solver cannot start or cannot hold."""

import json

import myokit
import numpy as np
import pytest
from media import alternating_cell, bistable_fhn, long_chain, medium, wave_of

from comparisons import find_train, follow_trains
from comparisons.cli import main
from comparisons.plots import plot_trains
from comparisons.waves.trains import starts
from comparisons.waves.trains.family import family_of
from comparisons.waves.trains.paced_cell import excitable_cell
from fullrd import Model, import_model, load_model
from fullrd.engines.point import point_trajectory
from kstool import InputError, NoWaveError
from kstool.common.types import no_progress


def test_one_point_is_followed_across_a_jump_of_its_rate():
    model = medium(0.5, u=(1, "where(u > 0.1, -u, -u/50)", 0), v=(0, "(u < 0.1) - v", 0))
    t = np.linspace(0, 10, 41)
    late = np.maximum(t - np.log(10), 0)
    exact = [np.where(late > 0, 0.1 * np.exp(-late / 50), np.exp(-t)), -np.expm1(-late)]
    assert point_trajectory(model, np.array([1.0, 0]), t) == pytest.approx(
        np.array(exact), abs=2e-5
    )


@pytest.fixture(scope="module")
def paced():
    return follow_trains(alternating_cell(), period=[900, 500, 380, 100], method="pacing")


def test_pacing_agrees_with_the_ring(paced):
    for period, c in zip(paced.table["period"][:3], paced.table["c"], strict=False):
        assert c == pytest.approx(find_train(alternating_cell(), period=period).c, rel=0.01)
    assert paced.table["c"][2] < 0.9 * paced.table["c"][0]
    assert paced.table[["nu", "lambda"]].isna().all(axis=None)


def test_the_loss_of_capture_is_marked(paced):
    (shortest,) = paced.landmarks.query("kind == 'loss of capture'")["period"]
    assert paced.shortest_period == shortest
    # Such a cell loses the rhythm as soon as it alternates, which the ring solver locates too.
    ring = follow_trains(alternating_cell(), period=500, method="ring").landmarks
    assert shortest == pytest.approx(ring.query("kind == 'alternans'")["period"].max(), rel=0.1)
    assert (paced.table["instability"][3], np.isnan(paced.table["c"][3])) == ("no capture", True)
    assert len(plot_trains(paced).axes) == 2


def test_a_heart_cell_alternates_before_it_loses_capture():
    cell = excitable_cell(import_model(myokit.EXAMPLE, 0.00125, level=-27.5))
    assert [cell.paced(t).rhythm for t in (300, 275, 250)] == ["1:1", "alternans", "no capture"]
    *_, first, second, third = cell.paced(275).durations
    assert abs(second - first) > 20 > 2 > abs(third - first)


def test_a_large_cell_with_a_drifting_amount_is_paced_by_itself(paced, tmp_path, capsys):
    stores = (
        f'[species.z{n}]\ndiffusion = 0\nrate = "1e-5*(v - z{n})"\nahead = 0\n' for n in range(12)
    )
    (tmp_path / "cell.toml").write_text(alternating_cell().text + "".join(stores))
    with pytest.raises(SystemExit, match=r"^0$"):
        main(["trains", str(tmp_path / "cell.toml"), "--period", "500", "--json"])
    result = json.loads(capsys.readouterr().out)
    assert (result["method"], result["nu"]) == ("pacing", [None])
    assert result["c"] == pytest.approx([paced.table["c"][1]], rel=1e-3)
    assert "found by pacing" in result["warnings"][0]


def test_what_cannot_be_paced_is_refused():
    with pytest.raises(InputError, match="only the first species"):
        follow_trains(load_model("fhn", eps=0.1), method="pacing")
    with pytest.raises(InputError, match="by its period"):
        follow_trains(alternating_cell(), wavelength=10, method="pacing")
    with pytest.raises(InputError, match=r"100 species.*up to 40"):
        follow_trains(long_chain(100, diffusion=1))


def test_a_species_that_only_accumulates_is_left_out_or_named():
    plain = wave_of("barkley").model
    model = Model.from_text(plain.text + '[species.z]\ndiffusion = 0\nrate = "u"\nahead = 0')
    trains = follow_trains(model, period=[4])
    assert trains.table["c"][0] == pytest.approx(find_train(plain, period=4).c)
    assert trains.notes[0].startswith("z never recovers")
    with pytest.raises(NoWaveError, match="z never recovers"):
        find_train(model, period=4)


def test_trains_are_continued_from_a_nearby_medium_where_no_start_works(monkeypatch):
    text = bistable_fhn().text.replace("1.1\n", '"delta"\n') + "[parameters]\ndelta = 1.1"
    model, direct = Model.from_text(text).with_parameters(delta=1.15), starts._starts
    expected = find_train(model, wavelength=14).c
    monkeypatch.setattr(starts, "_starts", lambda m, *rest: () if m == model else direct(m, *rest))
    train = family_of(model, 1.01, no_progress).train("wavelength", 14).wave
    assert (train.model, train.c) == (model, pytest.approx(expected, rel=1e-4))


@pytest.mark.slow
def test_beeler_reuter_has_the_same_restitution_by_both_methods():
    model, periods = import_model(myokit.EXAMPLE, 0.00125), [1000, 400, 320, 290]
    ring, paced = (follow_trains(model, period=periods, method=m) for m in ("ring", "pacing"))
    assert list(paced.table["c"]) == pytest.approx(list(ring.table["c"]), rel=5e-3)
    onsets = [each.landmarks.query("kind == 'alternans'")["period"].max() for each in (ring, paced)]
    assert onsets[1] == pytest.approx(onsets[0], rel=0.1)
