"""The kernel's rate in a tissue, and the reduced run against 2D and scikit-fmm. Takes 6 minutes."""

import os
import statistics
import tempfile
import time

import numpy as np
import skfmm

from comparisons import Scenario, find_wave, follow_branch, run_scenario
from fullrd import Anisotropy, Domain, Scheme, Stimulus, load_model
from fullrd.engines import make_engine
from fullrd.maps.values import interpolated
from fullrd.tissue.layout import layout_of
from fullrd.tissue.tissue import Tissue

DOMAIN, DT = Domain(length=110, width=30, dx=0.05), 2e-5
ROUNDS, STEPS = 9, 256
THICKNESSES = 500


def timed(function, *arguments, **keywords):
    start = time.perf_counter()
    result = function(*arguments, **keywords)
    return result, time.perf_counter() - start


def kernel_rates(name):
    model = load_model(name)
    oval = DOMAIN.model_copy(update={"inside": "hypot(x/length - 0.5, y/width - 0.5) < 0.5"})
    field = {model.control: "0.02 + 0.02*x/length"}
    fibres = Anisotropy(ratio=4, angle="0.02*y")
    cases = {
        "plain": (DOMAIN, {}, None),
        "one field": (DOMAIN, field, None),
        "mask and one field": (oval, field, None),
        "fibres": (DOMAIN, {}, fibres),
        "all three": (oval, field, fibres),
    }
    engines = {}
    for case, (domain, fields, anisotropy) in cases.items():
        layout = layout_of(model, domain, fields, anisotropy, ())
        conditions = layout and Tissue(layout).conditions(Scheme())
        state = np.random.default_rng(0).uniform(0.1, 0.5, (len(model.species), *domain.shape))
        engines[case] = make_engine("numba", model, domain, state, Scheme(), conditions)
        engines[case].advance(DT, 4)
    # Interleaved, so that a busy spell of the machine hits all alike.
    rounds = [
        {c: timed(e.advance, DT, STEPS)[1] for c, e in engines.items()} for _ in range(ROUNDS)
    ]
    for case, engine in engines.items():
        assert engine.rows_computed == (4 + ROUNDS * STEPS) * DOMAIN.shape[0]
        ratio = statistics.median(seconds["plain"] / seconds[case] for seconds in rounds)
        print(f"{name:12}{case:20}{ratio:5.2f} × the plain rate")


def fast_marching(model, side, cells):
    """With the right speed of the flat wave at each place, which is more than its users have."""
    table = follow_branch(model, "b", 0.04, 0.08, points=8).table
    x, y = np.meshgrid(*[(np.arange(cells) + 0.5) / cells] * 2, indexing="ij")
    speed = np.interp(0.04 + 0.04 * x, table["value"], table["c"])
    outline = side * np.hypot(x - 0.15, y - 0.25) - 3
    masked = np.ma.MaskedArray(outline, np.hypot(x - 0.5, y - 0.45) < 0.15)
    times, seconds = timed(skfmm.travel_time, masked, speed, side / cells)
    return np.where(outline < 0, 0, times.filled(np.nan)), seconds


def large_domain():
    model = load_model("barkley")
    side = THICKNESSES * find_wave(model).thickness
    scenario = Scenario(
        model=model,
        t_end=0.31 * side,
        # The cheapest grid that keeps the speed to a thousandth.
        domain=Domain(
            length=side,
            width=side,
            dx=side / THICKNESSES / 4,
            inside="hypot(x/length - 0.5, y/width - 0.45) > 0.15",
        ),
        scheme=Scheme(order=4),
        fields={"b": "0.04 + 0.04*x/length"},
        stimulus=Stimulus(where="hypot(x - 0.15*length, y - 0.25*width) < 3"),
    )
    run_scenario(scenario, reduced=True)
    reduced, seconds = timed(run_scenario, scenario, reduced=True)
    with tempfile.TemporaryDirectory() as os.environ["KSTOOL_CACHE"]:
        first = timed(run_scenario, scenario, reduced=True)[1]
    del os.environ["KSTOOL_CACHE"]
    full, full_seconds = timed(run_scenario, scenario)
    assert (full.pattern.label, reduced.trusted) == ("passed", True)
    maps = {
        "reduced": (reduced.activation, seconds),
        "with its tables": (reduced.activation, first),
    }
    maps |= {f"scikit-fmm, {n}²": fast_marching(model, side, n) for n in (400, 2000)}
    print(f"{'2D':22}{full_seconds:8.2f} s")
    points = scenario.domain.x[:, None], scenario.domain.y
    for name, (times, spent) in maps.items():
        gaps = np.abs(interpolated(times, (side, side))(*points) - full.activation)
        gaps /= np.nanmax(full.activation)
        errors = f"largest error {np.nanmax(gaps):.2%}, mean {np.nanmean(gaps):.2%}"
        print(f"{name:22}{spent:8.2f} s {full_seconds / spent:7.0f} × faster; {errors}")


if __name__ == "__main__":
    kernel_rates("oregonator")
    kernel_rates("barkley")
    large_domain()
