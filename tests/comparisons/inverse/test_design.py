"""Designs against the exact spectrum of the closed loop, which is solved by another method."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from media import lit_autocatalysis

from comparisons import closed_loop_wave, design_loop, dispersion
from comparisons.cli import main
from comparisons.waves.control import choice
from kstool import Channel, InputError, NoLoopError

APPARATUS = {"limits": (0.1, 0.4), "interval": 0.5}


def largest_rate(loop, k, **changes):
    wave = closed_loop_wave(loop.scenario.model, loop.feedback.model_copy(update=changes))
    table = dispersion(wave, k).table
    return table[["growth_rate", "other_growth_rate"]].max(axis=1).to_numpy()


@pytest.mark.slow
def test_a_flat_front_loses_its_stability_at_the_reported_margins():
    channel = Channel(60)
    loop = design_loop(lit_autocatalysis(), channel, limits=(0.5, 1.5), interval=1, delay=2)
    k = loop.table["k"].to_numpy()[:8]
    assert loop.table["open_growth_rate"].max() > 0 > loop.growth_rate
    for factor, side in zip(loop.gain_range, (-1, 1), strict=True):
        inside, outside = (loop.beta * factor * (1 + s * side * 0.08) for s in (-1, 1))
        assert (
            largest_rate(loop, k, beta=inside).max() < 0 < largest_rate(loop, k, beta=outside).max()
        )
    assert loop.critical_delay > 2


def test_the_command_writes_a_scenario_that_grows_its_wavelength(tmp_path, monkeypatch, capsys):
    def run(line):
        with pytest.raises(SystemExit, match=r"^0$"):
            main([*line.split(), "--json"])
        return json.loads(capsys.readouterr().out)

    monkeypatch.chdir(tmp_path)
    loop = run("design schloegl --width 45 --limits 0.1,0.4 --interval 0.5 --wavelength 28 --out o")
    assert [d["code"] for d in loop["diagnostics"]] == ["wavelength_adjusted"]
    law = " ".join(f"--{key} {loop[key]}" for key in ("alpha", "beta", "band", "smoothing"))
    k = ",".join(str(n * np.pi / 45) for n in (2, 3, 4))
    rates = run(f"dispersion schloegl {law} --interval 0.5 --k {k}")["growth_rate"]
    assert max(rates) == rates[1] == pytest.approx(loop["growth_rate"], rel=1e-3)
    assert run("simulate o/loop.toml")["pattern_wavelength"] == pytest.approx(30, rel=0.15)


@given(st.floats(0.01, 0.99), st.floats(0.1, 10), st.floats(0.1, 10))
def test_a_cosine_that_is_clipped_unevenly_keeps_the_needed_share(share, below, above):
    amplitude = choice._amplitude_at_gain(share, (below, above))
    cosine = np.cos(np.linspace(0, 2 * np.pi, 20_000, endpoint=False))
    harmonic = 2 * np.mean(np.clip(amplitude * cosine, -below, above) * cosine)
    assert harmonic == pytest.approx(share * amplitude, rel=1e-4)


def test_a_goal_beyond_the_apparatus_is_refused():
    with pytest.raises(NoLoopError, match="longer wavelength"):
        design_loop("schloegl", Channel(30), **APPARATUS, wavelength=1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("limits", "delay", "reason"), [((0.999, 1.001), 0, "too weak"), ((0.5, 1.5), 500, "Shorten")]
)
def test_a_front_that_cannot_be_kept_flat_is_refused(limits, delay, reason):
    with pytest.raises(NoLoopError, match=reason):
        design_loop(lit_autocatalysis(), Channel(60), limits=limits, interval=1, delay=delay)


@pytest.mark.parametrize(
    ("model", "changes", "message"),
    [
        ("schloegl", {"limits": (0.4, 0.1)}, "lower one first"),
        ("schloegl", {"delay": -1}, "0 or more"),
        ("schloegl", {"interval": 0}, "interval"),
        ("schloegl", {"wavelength": 500}, "longest bend"),
        ("cubic", {}, "control"),
    ],
)
def test_a_faulty_request_gets_a_plain_message(model, changes, message):
    with pytest.raises(InputError, match=message):
        design_loop(model, Channel(30), **APPARATUS | changes)
