import json
import os
import shlex
import subprocess
import sys
from pathlib import Path

import myokit
import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread
from media import lambda_omega, two_fronts
from PIL import Image
from scipy.special import expit

from comparisons.cli import main
from kstool import open_run


@pytest.fixture
def kstool(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(line, status=0):
        with pytest.raises(SystemExit) as stop:
            main(shlex.split(line))
        out, err = capsys.readouterr()
        assert stop.value.code == status, err
        return json.loads(out) if "--json" in line else err if status else out

    return run


def is_a_picture(path):
    return imread(path)[..., :3].std() > 0.05


def test_trains(kstool):
    Path("m.toml").write_text(lambda_omega().text)
    result = kstool("trains m.toml --wavelength 20,10,5 --out o --json")
    k = 2 * np.pi / np.array([20, 10])
    assert result["c"][:2] == pytest.approx((1 + k**2) / k)
    assert (result["wavelength"], result["stable"]) == ([20, 10, 5], [True, False, None])
    assert [result[key][2] for key in ("period", "c", "nu", "lambda")] == [None] * 4
    assert result["landmarks"][0]["kind"] == "sideband"
    assert is_a_picture("o/trains.png")
    assert "the shortest is" in kstool("trains m.toml --period 3", 1)
    assert "one of the two" in kstool("trains m.toml --period 5 --wavelength 9", 2)
    assert kstool("threshold m.toml --wavelength 10 --json")["critical_width"] == 0
    bends = kstool("dispersion m.toml --period 6 --k 0.5 --out o --json")
    assert (bends["kind"], bends["growth_rate"]) == ("train", pytest.approx([-0.25]))
    assert "solitary" in kstool("threshold barkley --period 4 --band 1 --smoothing 1", 2)


def test_spiral(kstool):
    Path("m.toml").write_text(lambda_omega().text)
    result = kstool("spiral m.toml --out o --json")
    assert (result["motion"], result["train"]["smooth_arms"]) == ("rigid", True)
    assert result["frequency"] == pytest.approx(1 + (2 * np.pi / result["wavelength"]) ** 2, 0.005)
    tip = pd.read_csv("o/tip.csv")
    assert np.ptp(tip["x"]) == pytest.approx(2 * result["core_radius"], rel=0.15)
    assert is_a_picture("o/spiral.png")
    assert "core radius" in kstool("spiral m.toml")
    assert "no spirals" in kstool("spiral schloegl", 1)


def test_compare(kstool):
    result = kstool("compare schloegl --width 20 --amplitude 0.5 --amplitude 1,2 --out o --json")
    assert (result["c"], result["nu"], result["lambda"]) == pytest.approx((8**-0.5, 1, 0))
    assert [row["amplitude"] for row in result["model_errors"]] == [0.5, 1, 2]
    assert result["stable"]
    table = pd.read_csv("o/mean_x.csv")
    assert list(table) == ["t", "rd", "ks", "phase_diffusion", "eikonal", "amplitude", "geometric"]
    assert table["geometric"].to_numpy() == pytest.approx(table["eikonal"], abs=2e-3)
    shapes = pd.read_csv("o/shape.csv")
    assert shapes["geometric"].to_numpy() == pytest.approx(shapes["eikonal"], abs=2e-3)
    assert shapes["eikonal"].to_numpy() == pytest.approx(shapes["rd"], abs=0.03)
    assert is_a_picture("o/mean_x.png")
    assert "Verdict: stable" in kstool("compare schloegl --t-end 1 --engine etdrk4")


def test_coefficients(kstool):
    result = kstool("coefficients schloegl --set a=1/8 --out o --json")
    assert (result["c"], result["dc_dcontrol"]) == pytest.approx((0.75 / 2**0.5, -(2**0.5)))
    assert list(result["errors"]) == ["c", "nu", "lambda", "dc_dcontrol", "lam"]
    assert list(pd.read_csv("o/profile.csv")) == ["xi", "U_u", "W_u"]
    assert is_a_picture("o/profile.png")
    table = kstool("coefficients oregonator --ring 110")
    assert all(text in table for text in ("7.265688", "7.265678", "0.68"))


def test_threshold_from_coefficients(kstool):
    result = kstool("threshold --nu -1 --lam 4 --walls periodic --width 30 --json")
    assert result["critical_width"] == pytest.approx(12.56637)
    assert (result["max_growth_rate"], result["unstable_modes"]) == (1 / 16, 2)
    assert kstool("threshold --nu 1 --lam 1 --json")["critical_width"] is None
    line = "threshold --nu 1.05 --lam 0.68 --c1 -90.191 --width 30 --json"
    fed = kstool(f"{line} --min 0.018 --max 0.042 --kappa-norm 1.2")
    assert fed["effective_nu"] == pytest.approx(-0.75382)
    assert kstool(f"{line} --beta {fed['critical_gain']}")["critical_width"] == pytest.approx(30)


def test_threshold_of_a_model(kstool):
    text = kstool("threshold cubic --set delta=3 --width 40 --out o")
    assert "Verdict: unstable at the width 40" in text
    assert "KS predicts" in text
    assert is_a_picture("o/dispersion.png")


def test_dispersion(kstool):
    result = kstool("dispersion schloegl --k 0.1,0.2 --measure --out o --json")
    assert result["growth_rate"] == pytest.approx([-0.01, -0.04])
    assert result["growth_rate_ks"] == pytest.approx([-0.01, -0.04])
    assert result["measured"]["growth_rate"] == pytest.approx([-0.01, -0.04], rel=0.01)
    assert is_a_picture("o/dispersion.png")


def test_branch_and_map(kstool):
    result = kstool("branch cubic --vary delta --from 2 --to 3 --points 4 --out o --json")
    assert (result["folds"], result["rest_instabilities"]) == ([], [])
    assert result["nu_zeros"] == pytest.approx([2.3], abs=1e-3)
    assert result["fit"]["c1"] < 0
    assert "s s s" in kstool("map schloegl --vary a=0.1:0.3:3 --vary k=1,2 --out o")
    assert is_a_picture("o/branch.png")
    assert is_a_picture("o/map.png")


def test_front(kstool, front_engine):
    line = "front --c 1 --nu -1 --lam 1 --width 4 --mode 1 --t-end 100 --out o --json"
    result = kstool(f"{line} --engine {front_engine}")
    assert result["engine"] == front_engine
    assert (result["speed"], result["peak_to_peak"]) == pytest.approx((2.516256, 6.14412), abs=1e-5)
    assert is_a_picture("o/front.png")


KS = "--c 1 --nu -1 --lam 1"


def test_an_ensemble(kstool):
    result = kstool(f"front {KS} --width 30 --t-end 60 --ensemble 3 --out o --json")
    assert result["mean_speed"] > 1 + 3 * result["mean_speed_error"] > 1
    assert is_a_picture("o/spectrum.png")


def test_curve(kstool):
    result = kstool("curve --c 3 --nu 2 --law '-nu*kappa' --radius 1 --t-end 1 --out o --json")
    assert (result["status"], result["t"]) == ("collapsed", pytest.approx(0.25))
    assert is_a_picture("o/curve.png")


def test_steady_and_bifurcations(kstool):
    fronts = kstool(f"steady {KS} --width 4 --out o --json")["fronts"]
    assert [front["stable"] for front in fronts] == [False, True]
    points = kstool(f"bifurcations {KS} --from 8 --to 9 --out o --json")["points"]
    assert [(p["kind"], p["width"]) for p in points] == [("hopf", pytest.approx(8.65297))]
    assert kstool(f"bifurcations {KS} --from 1 --to 2 --out none --json")["points"] == []
    assert "kind" in kstool(f"bifurcations {KS} --from 1 --to 2")
    assert is_a_picture("o/steady.png")
    assert is_a_picture("o/bifurcations.png")


def test_orbits_and_lyapunov(kstool):
    result = kstool(f"orbits {KS} --from 8.4 --to 8.9 --count 2 --t-end 1200 --out o --json")
    assert result["regime"] == ["steady", "symmetric oscillation"]
    result = kstool(f"lyapunov {KS} --width 4 --count 2 --t-end 50 --out o --json")
    assert (len(result["exponents"]), result["kaplan_yorke"]) == (2, 0)
    assert is_a_picture("o/orbits.png")
    assert is_a_picture("o/lyapunov.png")


def test_simulate(kstool):
    small = "--set domain.width=0.05 --set initial.amplitude=0 --set t_end=1 --set dt=1e-4"
    result = kstool(f"simulate bent-pulse {small} --out o --json")
    assert (result["status"], result["t"], result["steps"]) == ("completed", 1, 10000)
    assert result["front_speed"] == pytest.approx(7.247, abs=2e-3)
    dying = "--set domain.frame=comoving --set initial.kind=box --set phi=0.1 --set t_end=5"
    assert kstool(f"simulate bent-pulse {small} {dying} --json")["status"] == "extinct"


def test_feedback_options(kstool):
    loop = "schloegl --beta -1 --band 30 --smoothing 2"
    result = kstool(f"threshold {loop} --width 10 --json")
    assert result["effective_nu"] == pytest.approx(
        result["paper_formula"]["computed"]["effective_nu"]
    )
    assert (result["unstable_modes"], result["critical_gain"]) == (1, pytest.approx(-0.861413))
    assert kstool(f"dispersion {loop} --k 0.1 --json")["growth_rate"][0] > 0
    result = kstool(
        f"compare {loop} --width 60 --t-end 40 --interval 0.5 --dx 0.3 --engine etdrk4 --json"
    )
    assert result["model_errors"][0]["ks"] < 0.005


def test_a_run_under_feedback_is_stored_with_its_settings(kstool):
    result = kstool("simulate weak-feedback --set domain.width=2 --set t_end=1 --out o --json")
    with open_run("o") as run:
        settings = json.loads(run.feedback)
        assert (settings["limits"], run.clipped) == ([0, 0.2], result["clipped"])
        assert run["control"][-1].max() > 0.03 > run["control"][0].max()
    assert is_a_picture("o/run.png")


def test_info(kstool):
    result = kstool("info --json")
    assert {"oregonator", "fhn", "cubic", "barkley", "schloegl"} <= set(result["models"])
    assert "etdrk4" in result["engines"]["front"]


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("compare oregonater", 2, "Did you mean 'oregonator'"),
        ("compare oregonator --width -1", 2, "greater than 0"),
        ("compare oregonator --amplitude big", 2, "not a number"),
        ("coefficients oregonator --set phi", 2, "phi=VALUE"),
        ("coefficients oregonator --set [red]x=1", 2, "[red]x"),
        ("coefficients oregonator --set eps=0", 2, "division by 0"),
        ("coefficients oregonator --out /dev/null/x", 2, "not a writable folder"),
        ("coefficients fhn", 1, "kstool branch fhn --vary eps"),
        ("simulate bent-pulse --set dt=0.001", 2, "unstable"),
        ("front --c 1 --nu 1 --lam -1 --width 5 --t-end 1", 2, "ill-posed"),
        ("front --equation eikonal --c 1 --nu -1 --width 5 --t-end 1", 2, "ill-posed"),
        ("front --equation eiconal --c 1 --nu 1 --width 5 --t-end 1", 2, "Did you mean 'eikonal'"),
        ("curve --c 1 --nu 1 --radius 1 --t-end 1 --law kapa", 2, "Did you mean 'kappa'"),
        ("bifurcations --c 1 --nu 1 --lam 1 --from 1 --to 9", 2, "becomes flat"),
        ("threshold cubic --beta 1 --band 1 --smoothing 1", 2, "no control parameter"),
        ("dispersion oregonator --beta 1", 2, "--band and --smoothing"),
        ("threshold --nu -1e-300 --lam 1e300", 2, "other units"),
        ("simulate bent-pulse --set save_every=1e-9", 2, "Raise save_every"),
        ("simulate weak-feedback --set feedback.limits=[1,0]", 2, "Swap them"),
        ("simulate weak-feedback --set feedback.limits=1", 2, "must be a list"),
        ("threshold --nu 1", 2, "--lam"),
        ("threshold --nu 1 --lam 1 --beta 1", 2, "--c1"),
        ("map fhn --vary eps=0.1:0.2:3", 2, "twice"),
    ],
)
def test_mistakes_get_a_plain_message_and_the_right_status(kstool, line, status, message):
    assert message in kstool(line, status)


def test_a_closed_form_answer_loads_nothing_heavy_and_survives_an_ascii_terminal():
    program = """
import sys
from comparisons.cli import main
try:
    main("threshold --nu 1 --lam 0.68 --c1 -90 --beta -0.02".split())
finally:
    assert not {"scipy", "sympy", "numba", "pandas", "matplotlib"} & set(sys.modules)
"""
    environment = os.environ | {"PYTHONIOENCODING": "ascii"}
    assert b"Verdict" in subprocess.check_output([sys.executable, "-c", program], env=environment)


def test_curvature_takes_numbered_frames_in_their_order(kstool):
    y, x = np.mgrid[:120, :150]
    for n in range(1, 12):
        disc = expit(10 + 4 * n - np.hypot(x - 80, y - 60))
        Image.fromarray(np.uint8(255 * disc)).save(f"$\\frac é {n}$.png")
    files = shlex.join(sorted(map(str, Path().glob("*.png"))))
    result = kstool(f"curvature {files} --pixel-size 0.5 --frame-interval 2 --out o --json")
    assert (result["frames"], result["curves"]) == (11, 11)
    assert (result["c"], result["nu"]) == pytest.approx((1, 0), abs=0.06)
    assert "2 before 10" in result["warnings"][0]
    table = pd.read_csv("o/curvature.csv")
    assert list(table) == ["frame", "curve", "x", "y", "kappa"]
    assert table[table["frame"] == 10]["kappa"].mean() == pytest.approx(1 / 27, rel=0.01)
    assert is_a_picture("o/overlay.png")
    assert is_a_picture("o/velocity.png")


def test_measured_tables(kstool):
    rows = "".join(f"{y};{-0.01 * np.cos(np.pi * y / 10)}\n" for y in (0, 1, 2.5, 4, 5, 7, 8.5, 10))
    Path("a.csv").write_text("Front\nY;Φ\n" + rows.replace(".", ","), encoding="utf-16")
    result = kstool(
        "front --equation phase-diffusion --c 1 --nu 2 --t-end 5 --initial a.csv --json"
    )
    assert result["peak_to_peak"] == pytest.approx(0.02 * np.exp(-0.1 * np.pi**2), rel=0.01)
    assert "--width" in kstool("front --c 1 --nu 2 --lam 1 --t-end 5", 2)
    Path("b.csv").write_text("phi,c\n0.02,7.2\n0.03,6.3\n0.04,5.4\n")
    result = kstool("speeds b.csv --nu 1.05 --beta -0.02 --out o --json")
    assert (result["c0"], result["c1"], result["effective_nu"]) == pytest.approx((9, -90, -0.75))
    assert is_a_picture("o/speed_fit.png")


def test_import_and_the_commands_on_a_leading_edge(kstool):
    imported = kstool(f"import {myokit.EXAMPLE} --diffusion 0.001 --out cell.toml --json")
    assert (imported["diffusion"], imported["time_unit"]) == ({"V": 0.001}, "ms")
    assert "--force" in kstool(f"import {myokit.EXAMPLE} --diffusion V=2 --out cell.toml", 2)
    result = kstool("coefficients cell.toml --out o --json")
    assert result["leading_edge"]
    assert [result[key] for key in ("stable_1d", "leading_eigenvalue", "behind")] == [None] * 3
    assert 0 < abs(result["drift"]["speed_change"]) < 0.005
    assert is_a_picture("o/profile.png")
    assert "bends of the leading edge alone: stable" in kstool("threshold cell.toml")
    assert kstool("dispersion cell.toml --k 1 --out o --json")["growth_rate"] == pytest.approx(
        [-result["nu"]], rel=1e-3
    )
    speed = result["c"] * 1.5**0.5
    line = f"branch cell.toml --vary D --from 0.001 --to 0.002 --points 3 --speed {speed} --out o"
    assert kstool(f"{line} --json")["speed_matches"] == pytest.approx([0.0015], rel=1e-5)


def test_other_waves_are_listed_and_can_be_selected(kstool):
    Path("two.toml").write_text(two_fronts().text, encoding="utf-8")
    first = kstool("threshold two.toml --json")
    other = next(wave for wave in first["other_waves"] if wave["c"] < 0)
    assert (other["kind"], other["stable_1d"]) == ("front", True)
    chosen = kstool(f"coefficients two.toml --wave {other['number']} --json")
    assert (chosen["c"], chosen["other_waves"][0]["c"]) == (other["c"], first["c"])
    assert "There is no wave 9" in kstool("coefficients two.toml --wave 9", 2)


def test_a_ring_in_an_oscillating_medium(kstool):
    assert "kstool trains" in kstool("coefficients oregonator --set phi=0.003", 1)
    assert kstool("coefficients oregonator --set phi=0.003 --ring 50 --json")["kind"] == "train"
