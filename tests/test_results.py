"""Every kind of result pickles and shows itself, and is the same from NumPy's numbers."""

import dataclasses
import inspect
import pickle
from functools import cache
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from media import lambda_omega, sodium_front, wave_of

import comparisons
import fullrd
import kstool
from comparisons import plots
from comparisons.plots import plot_wave

ROW, COLUMN = np.mgrid[-40:40, -40:40]
FILM = [np.tanh((10 + 2 * n - np.hypot(ROW, COLUMN)) / 3) for n in range(8)]
Y = np.linspace(0, 4, 9)


def makers(f, n):
    """A quick call for each kind of result, with its reals made by `f` and its integers by `n`."""
    ks, channel = kstool.KuramotoSivashinsky(f(1), n(-1), f(0.75)), kstool.Channel(f(4))
    model = fullrd.load_model("barkley", a=f(0.75))
    domain = fullrd.Domain(length=n(40), width=f(0.5), dx=f(0.25))
    loop = fullrd.Feedback(alpha=f(0.0625), beta=n(0), band=n(1), smoothing=f(0.5), seed=n(1))
    start = comparisons.Initial(kind="box", mode=n(1), seed=n(2), noise=f(0.125))
    scenario = comparisons.Scenario(
        model=model, t_end=f(0.5), domain=domain, initial=start, feedback=loop, save_at=[f(0.25)]
    )
    schloegl, seen = wave_of("schloegl"), []
    keeper = type("Keeper", (), {"interval": f(0.25), "observe": lambda _, now: seen.append(now)})

    apparatus = {"limits": (f(0.125), f(0.375)), "interval": f(0.5)}
    steering = {"law": "shape", "target": "0", "band": n(6), **apparatus}

    def front():
        shape = channel.cosine(f(0.5), n(1))
        return kstool.solve_front(ks, channel, shape, f(3), frames=n(31), engine="etdrk4")

    def run():
        state = fullrd.box_wave(model, domain, f(0.25), seed=n(1))
        return fullrd.simulate(model, domain, state, f(0.5), observers=[keeper()], engine="numpy")

    def images():
        return comparisons.measure_curvature(FILM, level=n(0), pixel_size=f(0.75), blur=f(1))

    def channel_film():
        t, y, x = np.ogrid[:14, :30, :50]
        film = np.tanh((8 + 2 * t + np.cos(np.pi * (y + 0.5) / 30) - x) / 2)
        return comparisons.measure_curvature(film, level=n(0), times=[f(t) for t in range(14)])

    def cells():
        return comparisons.steady_cells(schloegl, channel, generations=n(1))

    def branch():
        return comparisons.follow_branch(schloegl.model, "k", f(1), f(1.5), points=n(3))

    return {
        "MeasuredDispersion": lambda: comparisons.measure_dispersion(channel_film(), f(0.5)),
        "Forecast": lambda: comparisons.forecast_front(channel_film(), n(9), f(0.5)),
        "FrontRun": front,
        "FrontStatistics": lambda: kstool.front_statistics(front(), f(0.25)),
        "MeasuredFront": lambda: kstool.fit_front(Y, np.cos(Y), width=f(4), smoothing=f(0.25)),
        "CurveRun": lambda: kstool.solve_curve(
            kstool.Eikonal(f(1), f(0.75)), kstool.Curve.circle(f(3)), f(0.5), frames=n(4)
        ),
        "Curve": lambda: kstool.Curve.circle(f(3)),
        "Lyapunov": lambda: kstool.lyapunov(ks, channel, n(1), f(3), transient=f(1), seed=n(1)),
        "OrbitDiagram": lambda: kstool.orbit_diagram(ks, [f(4)], t_end=f(80), seed=n(1)),
        "SteadyFront": lambda: kstool.steady_fronts(ks, channel, generations=n(1))[-1],
        "Bifurcations": lambda: kstool.bifurcations(ks, n(0), f(3), generations=n(1)),
        "Contour": lambda: fullrd.find_contours(FILM[0], n(0), f(0.75), smoothing=f(1))[0],
        "UniformState": lambda: fullrd.uniform_states(model)[0],
        "Run": run,
        "Snapshot": lambda: run() and seen[1],
        "Outcome": lambda: comparisons.run_scenario(
            scenario, "run", force=True, engine="numpy", history=True
        ),
        "Pattern": lambda: comparisons.run_scenario(scenario, engine="numpy").pattern,
        "Wave": lambda: comparisons.find_wave(schloegl.model, number=n(1), effort=f(2)),
        "Drift": lambda: comparisons.find_wave(sodium_front()).drift,
        "Dispersion": lambda: comparisons.dispersion(schloegl, [f(0.25)]),
        "Threshold": lambda: comparisons.threshold(schloegl),
        "Train": lambda: comparisons.find_train(lambda_omega(), period=f(5.5), effort=n(1)),
        "Trains": lambda: comparisons.follow_trains(lambda_omega(), wavelength=[f(20.5)]),
        "Spiral": lambda: comparisons.find_spiral(lambda_omega(), accuracy=f(0.0625), effort=n(1)),
        "Invasion": lambda: comparisons.invasion(
            fullrd.load_model("schloegl", a=f(-0.25)), effort=n(1)
        ),
        "SpeedLaw": lambda: comparisons.speed_law(schloegl, [f(0.125)]),
        "GeometricFront": lambda: comparisons.geometric_front(schloegl),
        "Limit": lambda: kstool.Limit(kind="fires ahead", t=1.0, x=2.0, y=3.0),
        "SteadyCells": cells,
        "SteadyCell": lambda: cells().fronts[0],
        "CellDiagram": lambda: comparisons.cell_bifurcations(schloegl, f(3), n(4)),
        "Boundary": lambda: comparisons.stability_map(
            schloegl.model, "a", [f(0.375), f(0.625)], "k", [n(1)]
        ).boundaries[0],
        "PatternComparison": lambda: comparisons.compare_patterns(
            comparisons.Scenario(model=schloegl.model, t_end=f(0.5), domain=domain)
        ),
        "Branch": branch,
        "LinearFit": lambda: branch().fit,
        "StabilityMap": lambda: comparisons.stability_map(model, "a", [f(0.75)], "b", [f(0.0625)]),
        "Comparison": lambda: comparisons.compare(
            schloegl, width=f(7), amplitudes=[f(0.25)], t_end=f(1), dx=f(0.375), engine="etdrk4"
        ),
        "ActivationComparison": lambda: comparisons.compare_activation(
            comparisons.Scenario(
                model=model,
                t_end=f(0.5),
                domain=domain,
                stimulus=fullrd.Stimulus(where="x < 2", at=n(0)),
            )
        ),
        "ImageCurvature": images,
        "EikonalFit": lambda: comparisons.fit_eikonal(images(), f(3)),
        "Sensitivities": lambda: comparisons.sensitivities(schloegl, ["a"]),
        "ModelFit": lambda: comparisons.fit_model(
            schloegl.model, {"speed": [f(0.5), f(0.375)]}, ["D"], effort=n(1)
        ),
        "ShapePlan": lambda: comparisons.plan_shape(
            schloegl.model, fullrd.Feedback(**steering), channel, f(2)
        ),
        "LoopDesign": lambda: comparisons.design_loop(
            schloegl.model, kstool.Channel(n(30)), **apparatus, wavelength=n(30)
        ),
        "SpeedFit": lambda: comparisons.fit_speeds(Y, np.cos(Y), fit_range=(f(0.5), n(3))),
        "FigureData": lambda: comparisons.FigureData(
            number=1, name="", claim="", size="", folder=Path(), records={"a": {}}, failures={}
        ),
    }


@cache
def public():
    return {name: getattr(p, name) for p in (kstool, fullrd, comparisons) for name in p.__all__}


RESULTS = [name for name, item in public().items() if hasattr(item, "_repr_html_")]
INPUTS = {"Channel", "Eikonal", "KuramotoSivashinsky", "LinearFeedback", "Model", "PhaseDiffusion"}


def assert_same(ours, theirs):
    assert type(ours) is type(theirs)
    if isinstance(ours, pd.DataFrame):
        pd.testing.assert_frame_equal(ours, theirs, check_exact=True)
    elif isinstance(ours, tuple):
        for pair in zip(ours, theirs, strict=True):
            assert_same(*pair)
    elif hasattr(ours, "_repr_html_"):
        for field in dataclasses.fields(ours):
            if field.repr:
                assert_same(getattr(ours, field.name), getattr(theirs, field.name))
    else:
        np.testing.assert_equal(*(x(Y) if callable(x) else x for x in (ours, theirs)))


def test_every_public_dataclass_is_a_result_or_an_input():
    dataclass_names = {name for name, item in public().items() if dataclasses.is_dataclass(item)}
    assert dataclass_names == {*RESULTS, *INPUTS}


@pytest.mark.parametrize("kind", RESULTS)
def test_a_result_pickles_shows_itself_and_is_the_same_from_numpy_numbers(
    kind, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    result = makers(float, int)[kind]()
    assert_same(pickle.loads(pickle.dumps(result)), result)
    assert_same(makers(np.float32, np.int16)[kind](), result)
    assert repr(result).startswith(f"{kind}(")
    assert len(repr(result)) <= 120
    assert "\n" not in repr(result)
    table = ElementTree.fromstring(result._repr_html_().replace("<br>", "<br/>"))
    names = [field.name for field in dataclasses.fields(result) if field.repr]
    assert [row.find("th").text for row in table.findall("tr")] == names


def test_every_function_of_numbers_converts_those_of_numpy():
    def has_numbers(function):
        kinds = (p.annotation for p in inspect.signature(function).parameters.values())
        return any(kind in (int, float, int | None, float | None) for kind in kinds)

    functions = [f for f in public().values() if inspect.isfunction(f) and has_numbers(f)]
    assert len(functions) > 30
    assert [f.__name__ for f in functions if not hasattr(f, "__wrapped__")] == []


def test_an_unpickled_wave_is_as_good_as_the_first():
    loop = fullrd.Feedback(alpha=0.05, beta=-0.1, band=1, smoothing=0.2)
    wave = comparisons.closed_loop_wave(fullrd.load_model("barkley"), loop)
    again, channel = pickle.loads(pickle.dumps(wave)), kstool.Channel(5)
    assert np.array_equal(again.response(Y), wave.response(Y))
    assert_same(comparisons.dispersion(again, [0.3]), comparisons.dispersion(wave, [0.3]))
    assert comparisons.closed_loop_gain(again, channel) == comparisons.closed_loop_gain(
        wave, channel
    )


def test_a_wave_shows_its_numbers_and_its_model_as_text():
    wave = wave_of("oregonator")
    assert repr(wave).startswith(
        "Wave(model=Model('oregonator'), kind='pulse', c=7.26569, nu=1.056"
    )
    hostile = dataclasses.replace(wave.model, name="<script>")
    page = dataclasses.replace(wave, model=hostile, notes=("<b>",))._repr_html_()
    assert ("<script>" in page, "<b>" in page, "&lt;script&gt;" in page) == (False, False, True)
    assert plot_wave(wave)._repr_png_().startswith(b"\x89PNG")


PLOTTED = {
    "plot_activation": "ActivationComparison",
    "plot_bifurcations": "Bifurcations",
    "plot_branch": "Branch",
    "plot_comparison": "Comparison",
    "plot_curvature": "ImageCurvature",
    "plot_curve": "CurveRun",
    "plot_dispersion": "Dispersion",
    "plot_eikonal_fit": "EikonalFit",
    "plot_forecast": "Forecast",
    "plot_front": "FrontRun",
    "plot_kymograph": "ImageCurvature",
    "plot_loop_design": "LoopDesign",
    "plot_lyapunov": "Lyapunov",
    "plot_measured_dispersion": "MeasuredDispersion",
    "plot_model_fit": "ModelFit",
    "plot_orbits": "OrbitDiagram",
    "plot_power_spectrum": "FrontStatistics",
    "plot_run": "Outcome",
    "plot_speed_fit": "SpeedFit",
    "plot_speed_law": "SpeedLaw",
    "plot_invasion": "Invasion",
    "plot_spiral": "Spiral",
    "plot_stability_map": "StabilityMap",
    "plot_steady_fronts": "SteadyFront",
    "plot_sweep": "Pattern",
    "plot_trains": "Trains",
    "plot_wave": "Wave",
    "plot_wave_maps": "ImageCurvature",
}


# The paper's figures need their data, and are checked beside them.
@pytest.mark.parametrize("name", sorted(set(plots.__all__) - {"plot_figure", "write_movie"}))
def test_a_plot_draws_the_same_in_the_callers_axes(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    arguments, plot = [makers(float, int)[PLOTTED[name]]()], getattr(plots, name)
    if name == "plot_steady_fronts":
        arguments = [arguments]
    if name == "plot_sweep":
        points = {"a": [1, 2], "front_speed": [3, 4], "status": "completed", "pattern": "flat"}
        arguments = [pd.DataFrame(points), ["a"]]
    (keyword,) = {"ax", "axes"} & set(inspect.signature(plot).parameters)
    panels = [axes for axes in plot(*arguments).axes if axes.get_label() != "<colorbar>"]
    for count in {1, len(panels)}:
        figure = Figure()
        *given, other = figure.subplots(count + 1)
        assert plot(*arguments, **{keyword: given if count > 1 else given[0]}) is figure
        assert (drawn_in(other), figure.get_suptitle()) == ([0, 0, 0], "")
        assert list(map(drawn_in, given)) == list(
            map(drawn_in, panels[-1:] if name == "plot_run" and count == 1 else panels[:count])
        )
        assert given[-1].get_xlabel() or name == "plot_wave_maps"


def drawn_in(axes):
    return [
        sum(len(line.get_xydata()) for line in axes.lines),
        len(axes.images),
        len(axes.collections),
    ]


def test_a_name_stays_text_in_the_callers_axes_whose_own_labels_may_be_mathematics():
    law = comparisons.speed_law("schloegl", [0.125])
    model = dataclasses.replace(law.wave.model, name=r"$\frac$")
    axes = Figure().subplots()
    plots.plot_speed_law(
        dataclasses.replace(law, wave=dataclasses.replace(law.wave, model=model)), ax=axes
    )
    axes.figure.draw_without_rendering()
    assert axes.xaxis.label.get_parse_math()
    with pytest.raises(kstool.InputError, match="Axes"):
        plots.plot_speed_law(law, ax=axes.figure)
