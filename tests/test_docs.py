import json
import re
import runpy
import shutil

import myokit
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from media import EXAMPLES, wave_of

from comparisons import find_wave, load_scenario
from comparisons.cli import main
from fullrd import Model, load_model

PAGES = [*EXAMPLES.parent.glob("*.md"), EXAMPLES.parents[1] / "README.md"]


def blocks(page, language):
    text = (EXAMPLES.parent / page).read_text(encoding="utf-8")
    return re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)


def results_of(page, capsys):
    results = []
    for line in "".join(blocks(page, "sh")).splitlines():
        with pytest.raises(SystemExit, match=r"^0$"):
            main([*line.split()[1:], "--json"])
        results.append(json.loads(capsys.readouterr().out))
    return results


def drawn(axes, x, y):
    """Whether one of the lines goes through just these points."""
    return any(np.array_equal(line.get_xydata(), np.c_[x, y], True) for line in axes.lines)


def own_kinetics(figure, wave, result, **_):
    table = result.table
    assert wave.nu < 0
    assert table["rd"].iloc[-1] > table["rd"].iloc[0]
    assert drawn(figure.axes[0], table["t"], table["ks"])


def chaotic_front(figure, run, averages, **_):
    shapes = run.phi - run.phi.mean(axis=1, keepdims=True)
    assert averages.mean_speed > 1 + 10 * averages.mean_speed_error
    assert np.ptp(run.speed[150:]) > 0.2
    assert np.ptp(figure.axes[0].collections[0].get_array()) == pytest.approx(
        np.ptp(shapes), rel=0.1
    )


def exact_dispersion(figure, onset, rates, **_):
    assert round(onset.critical_width_ks / onset.critical_width) == 4
    assert drawn(figure.axes[0], rates.table["k"], rates.table["growth_rate"])


def heart_cell(figure, branch, **_):
    table = branch.table
    assert np.interp(4, table["value"], table["c"]) == pytest.approx(0.054, abs=5e-4)
    assert np.interp(branch.speed_matches, table["value"], table["c"]) == pytest.approx(0.06, 3e-3)
    assert drawn(figure.axes[0], table["value"], table["c"])


def feedback_v(figure, outcome, **_):
    assert outcome.pattern.label == "V"
    assert outcome.pattern.speed > 1.2 * wave_of("oregonator").c
    assert figure.axes[-2].get_title() == f"t = {outcome.t:g}"


def laboratory_loop(saved, /, kept, **_):
    (_, _, folded), (frame, _, flattened) = kept.values()
    assert flattened < 0.1 < 1 < folded
    assert np.array_equal(saved.axes[2].images[0].get_array(), frame)


@pytest.mark.parametrize("script", sorted(EXAMPLES.glob("*.py")), ids=lambda path: path.name)
def test_an_example_finds_and_draws_what_it_says(script, monkeypatch):
    saved = []
    monkeypatch.setattr(Figure, "savefig", lambda figure, name: saved.append(figure))
    variables = runpy.run_path(str(script))
    globals()[script.stem](*saved, **variables)


def test_the_readme_shows_what_its_first_example_prints(capsys):
    with pytest.raises(SystemExit, match=r"^0$"):
        main(blocks("../README.md", "sh")[1].split()[1:])
    printed = " ".join(capsys.readouterr().out.split())
    # The last column is an estimate of round-off, which depends on the processor.
    shown = re.sub(r"\de-\d+", "", *blocks("../README.md", "text")).splitlines()
    assert [line for line in shown if " ".join(line.split()) not in printed] == []


def test_the_python_page_runs(tmp_path, capsys):
    (tmp_path / "page.py").write_text("\n".join(blocks("python.md", "python")), encoding="utf-8")
    runpy.run_path(str(tmp_path / "page.py"))
    assert "2.51625" in capsys.readouterr().out


def test_the_files_in_the_manual_load(tmp_path):
    model, scenario = blocks("files.md", "toml")
    assert Model.from_text(model).rates([0.3, 0.1]) == pytest.approx(
        load_model("barkley").rates([0.3, 0.1])
    )
    (tmp_path / "run.toml").write_text(scenario, encoding="utf-8")
    assert load_scenario(tmp_path / "run.toml").domain.shape == (2200, 600)
    (tmp_path / "dish.toml").write_text(*blocks("geometry.md", "toml"), encoding="utf-8")
    assert load_scenario(tmp_path / "dish.toml", {"radius": 5}).constants == {"radius": 5}


def test_the_page_on_transport_gives_the_numbers_of_its_model():
    wave = find_wave(Model.from_text(*blocks("transport.md", "toml")))
    page = (EXAMPLES.parent / "transport.md").read_text(encoding="utf-8")
    assert f"c = {wave.c:.4f} and ν = −{-wave.nu:.2f}" in page
    assert f"here {wave.drift_speed:.4f}" in page


@pytest.mark.parametrize("page", sorted(PAGES), ids=lambda path: path.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []


def test_the_cell_example_gives_the_numbers_on_its_page(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    shutil.copy(myokit.EXAMPLE, "example.mmt")
    _, wave, branch = results_of("cells.md", capsys)
    text = (EXAMPLES.parent / "cells.md").read_text(encoding="utf-8")
    assert f"at {wave['c']:.4g} cm/ms, and\nν = {wave['nu']:.4g} " in text
    assert f"gNa = {branch['speed_matches'][0]:.3g}." in text


def test_the_fit_gives_the_numbers_on_its_page(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    shutil.copy(EXAMPLES / "models" / "dose.toml", tmp_path)
    (tmp_path / "speeds.csv").write_text(*blocks("fitting.md", "text"), encoding="utf-8")
    fit, wave = results_of("fitting.md", capsys)
    text = (EXAMPLES.parent / "fitting.md").read_text(encoding="utf-8")
    for name, digits in (("D", 3), ("s", 5)):
        value, error = fit["parameters"][name], fit["errors"][name]
        assert f"{name} = {value:.{digits}f} ± {error:.{digits}f}" in text
    assert wave["sensitivities"]["D"]["c_elasticity"] == pytest.approx(0.5)


def test_the_page_on_steering_runs(tmp_path):
    (tmp_path / "page.py").write_text(*blocks("steering.md", "python"), encoding="utf-8")
    assert runpy.run_path(str(tmp_path / "page.py"))["plan"].expected_error < 0.01


def test_the_tutorial_runs_and_says_what_happens(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for name, text in zip(("medium", "loop"), blocks("tutorial.md", "toml"), strict=True):
        (tmp_path / f"{name}.toml").write_text(text, encoding="utf-8")
    alone, compared, designed, controlled, free, _ = results_of("tutorial.md", capsys)
    text = (EXAMPLES.parent / "tutorial.md").read_text(encoding="utf-8")
    assert f"critical width is {alone['critical_width']:.1f}" in text
    assert f"β = −{-designed['critical_gain']:.2f}" in text
    end = pd.read_csv("compare/mean_x.csv").iloc[-1]
    assert (compared["stable"], end["ks"] < 0.5 < min(end["rd"], end["tabulated"])) == (False, True)
    assert (controlled["pattern"], free["pattern"]) == ("flat", "stationary fold")
