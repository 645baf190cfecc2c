import ast
import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from media import wave_of
from processes import start

import comparisons
import fullrd
import kstool
from comparisons import compute_figures, load_scenario
from comparisons.figures.catalogue import CATALOGUE
from comparisons.figures.jobs import SIZES
from comparisons.plots import plot_figure
from kstool import InputError, open_run
from kstool.storage.records import write_record


def curve(figure, label, panel=0):
    lines = [line for axes in figure.axes for line in axes.lines if line.get_label() == label]
    return lines[panel].get_xydata().T


def shows_the_stored_runs(figure, data):
    """Each panel is a part of a stored frame of the field that its colour bar names."""
    frames = {"u": [], "Φ": []}
    for path in data.folder.rglob("run.nc"):
        with open_run(path) as run:
            frames["u"] += list(run["u"].to_numpy()) if "u" in run else []
            frames["Φ"] += list(run["control"].to_numpy()) if "control" in run else []
    images = [image.get_array().compressed() for axes in figure.axes for image in axes.images]
    (field,) = {axes.get_ylabel() for axes in figure.axes} & set(frames)
    assert len({image.tobytes() for image in images}) >= 2
    assert all(any(np.isin(image, frame).all() for frame in frames[field]) for image in images)


def shows_ks_on_the_2d_run(figure, data):
    t, mean_x = curve(figure, "2D Oregonator")
    assert mean_x[0] == pytest.approx(0.5, abs=0.01)
    assert np.interp(t, *curve(figure, "phase diffusion")) == pytest.approx(mean_x, abs=0.01)


def shows_the_speeds(figure, data):
    (light, speed), branch = curve(figure, "runs on the 2D grid"), curve(figure, "stable pulse")
    branch = branch[:, branch[0].argsort()]
    assert np.interp(0.02, *branch) == pytest.approx(wave_of("oregonator").c, rel=0.01)
    runs = data.records["runs"]["table"]
    assert (list(light), list(speed)) == (runs["phi"], runs["c"])


def shows_the_widths(figure, data):
    for panel, key in enumerate(["papers_nu", "nu"]):
        points = [[(-r[key]) ** -0.5, r["width"]] for r in data.records.values()]
        assert pytest.approx(np.array(points)) == curve(figure, "2D runs", panel).T


def shows_both_fronts(figure, data):
    table = next(iter(data.records.values()))["table"]
    first = np.equal(table["t"], min(table["t"]))
    for label, column in (("KS", "ks"), ("2D Oregonator", "rd")):
        assert curve(figure, label)[0] == pytest.approx(np.array(table[column], float)[first])
    assert curve(figure, "geometric model", 3) == pytest.approx(
        curve(figure, "2D Oregonator", 3), abs=0.02
    )


GRAPHS = {
    "mean-x": shows_ks_on_the_2d_run,
    "speed": shows_the_speeds,
    "critical-width": shows_the_widths,
    "ks": shows_both_fronts,
}


@pytest.mark.slow
def test_every_figure_is_drawn_at_a_tiny_size_and_only_what_is_missing_is_computed_again(tmp_path):
    process = start("figure", "all", "--tiny", "--out", tmp_path, "--json")
    printed, err = process.communicate()
    assert process.returncode == 0, err
    assert [figure["number"] for figure in json.loads(printed)["figures"]] == list(range(1, 13))
    links = re.findall(r'(?:src|href)="([^"]+)"', (tmp_path / "index.html").read_text())
    assert len(links) == 36
    assert all((tmp_path / link).exists() for link in links)
    for data in compute_figures(["all"], tmp_path, size="tiny"):
        figure = plot_figure(data)
        assert data.claim in figure.get_suptitle()
        GRAPHS.get(data.name, shows_the_stored_runs)(figure, data)
        axes = Figure().subplots()
        assert plot_figure(data, axes=axes) is axes.figure
        assert (len(axes.lines), len(axes.images)) == (
            len(figure.axes[0].lines),
            len(figure.axes[0].images),
        )
        if data.name == "phase-diagram":
            figure.draw_without_rendering()
            assert figure.subfigs[0].texts[0].get_window_extent().x0 > 0

    (before,) = compute_figures([1], tmp_path, size="tiny")
    assert "Reduced" in plot_figure(before).get_supxlabel()
    assert (
        load_scenario(before.folder / "printed" / "scenario.toml").model.parameters["eps"] == 0.1425
    )
    shutil.rmtree(before.folder / "narrow")
    start("figure", "Fold", "--tiny", "--movie", "--out", tmp_path).communicate()
    (after,) = compute_figures([1], tmp_path, size="tiny")
    assert [job for job in before.records if before.records[job] != after.records[job]] == [
        "narrow"
    ]
    assert len(list(tmp_path.glob("01-fold-*.*"))) == 3


def test_a_record_from_another_grid_counts_as_done_but_one_of_other_physics_does_not(tmp_path):
    def store(**domain):
        for job in CATALOGUE[0].jobs(SIZES["full"]):
            scenario = job.recipe["scenario"] | {"scheme": {"precision": "float32"}}
            scenario["domain"] = scenario["domain"] | domain
            (folder := tmp_path / "data" / "full" / "01-fold" / job.name).mkdir(
                parents=True, exist_ok=True
            )
            write_record(
                folder / "result.json", {"recipe": {"scenario": scenario}, "label": "kept"}
            )

    store(dx=0.15)
    (data,) = compute_figures(1, tmp_path)
    assert [record["label"] for record in data.records.values()] == ["kept"] * 3
    store(length=80)
    with pytest.raises(InputError, match="other settings"):
        compute_figures([1], tmp_path)


def test_an_unknown_figure_is_answered_with_the_list(tmp_path):
    with pytest.raises(InputError, match="9 critical-width"):
        compute_figures(["13"], tmp_path)


@pytest.mark.parametrize("name", ["fhn", "free_wave", "jobs", "loop", "onset", "regimes"])
def test_figures_use_the_public_api_only(name):
    source = (Path(comparisons.__file__).parent / "figures" / f"{name}.py").read_text("utf-8")
    nodes = list(ast.walk(ast.parse(source)))
    public = {*kstool.__all__, *fullrd.__all__, *comparisons.__all__}
    ours = re.compile(r"kstool|fullrd|comparisons(?!\.figures)")
    imports = [n for n in nodes if isinstance(n, ast.ImportFrom) and ours.match(n.module)]
    assert {alias.name for node in imports for alias in node.names} <= public
    assert "comparisons" not in [node.module for node in imports]
    assert [n.attr for n in nodes if isinstance(n, ast.Attribute) and n.attr[0] == "_"] == []
