import ast
import json
import re
import shutil
from pathlib import Path

import pytest
from matplotlib.image import imread
from processes import start

import comparisons
from comparisons import compute_figures, load_scenario
from comparisons.plots import plot_figure
from kstool import InputError


def test_every_figure_is_drawn_at_a_tiny_size_and_only_what_is_missing_is_computed_again(tmp_path):
    process = start("figure", "all", "--tiny", "--out", tmp_path, "--json")
    printed, err = process.communicate()
    assert process.returncode == 0, err
    assert [figure["number"] for figure in json.loads(printed)["figures"]] == list(range(1, 13))
    links = re.findall(r'(?:src|href)="([^"]+)"', (tmp_path / "index.html").read_text())
    assert len(links) == 36
    assert all((tmp_path / link).exists() for link in links)
    assert all(imread(picture)[..., :3].std() > 0.05 for picture in tmp_path.glob("*.png"))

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


def test_an_unknown_figure_is_answered_with_the_list(tmp_path):
    with pytest.raises(InputError, match="9 critical-width"):
        compute_figures(["13"], tmp_path)


@pytest.mark.parametrize("name", ["fhn", "free_wave", "jobs", "loop", "onset", "regimes"])
def test_figures_use_the_public_api_only(name):
    source = (Path(comparisons.__file__).parent / "figures" / f"{name}.py").read_text("utf-8")
    nodes = list(ast.walk(ast.parse(source)))
    modules = [node.module for node in nodes if isinstance(node, ast.ImportFrom)]
    assert [m for m in modules if re.match(r"(kstool|fullrd|comparisons)\.(?!figures)", m)] == []
    assert [n.attr for n in nodes if isinstance(n, ast.Attribute) and n.attr[0] == "_"] == []
