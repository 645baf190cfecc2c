"""The reduced model in real geometry, against 2D runs that are shown to have converged."""

import myokit
import numpy as np
import pytest

from comparisons import Scenario, compare_activation, find_wave, load_scenario, run_scenario
from fullrd import Anisotropy, Domain, Scheme, Stimulus, import_model, load_model
from fullrd.maps.values import interpolated

EXPONENTIAL = Scheme(order=4, step="exponential")


def heart():
    return import_model(myokit.EXAMPLE, 0.00125)


def heart_sheet():
    return Scenario(
        model=heart(),
        t_end=45,
        domain=Domain(length=1.4, width=1, dx=0.006, inside="hypot(x - 0.7, y - 0.5) > 0.2"),
        scheme=EXPONENTIAL,
        fields={"gNa": "gNa*(1 - 0.3*y)"},
        anisotropy=Anisotropy(ratio=2, angle="0.6*x"),
        stimulus=Stimulus(where="hypot(x - 0.15, y - 0.3) < 0.07"),
    )


@pytest.mark.parametrize("name", ["dish", "obstacle", "fibres", "heart"])
def test_arrival_times_are_within_two_per_cent(name):
    scenario = heart_sheet() if name == "heart" else load_scenario(name)
    domain, coarse = scenario.domain, run_scenario(scenario)
    finer = domain.model_copy(update={"dx": domain.dx / 1.5})
    result = compare_activation(
        scenario.model_copy(update={"domain": finer, "dt": coarse.dt / 2.25})
    )
    before = interpolated(coarse.activation, (domain.length, domain.width))(
        finer.x[:, None], finer.y
    )
    change = np.nanmax(np.abs(before - result.full.activation)) / result.travel_time
    print(f"{name}: error {result.error:.2%}, rms {result.rms_error:.2%}, 2D grids {change:.2%}")
    assert (result.full.pattern.label, result.mismatch) == ("passed", 0)
    assert result.reduced.trusted
    assert change < 0.005
    assert result.error < 0.02


def critical_width(passes, low, high):
    assert (passes(low), passes(high)) == (False, True)
    for _ in range(7):
        middle = np.sqrt(low * high)
        low, high = (low, middle) if passes(middle) else (middle, high)
    return np.sqrt(low * high)


def test_the_built_in_gap_has_the_same_critical_width():
    def width(reduced):
        def passes(gap):
            return run_scenario(load_scenario("gap", {"gap": gap}), reduced=reduced).activated > 0.5

        return critical_width(passes, 0.4, 0.8)

    full, reduced = width(False), width(True)
    print(f"gap: 2D {full:.4g}, reduced {reduced:.4g}")
    assert reduced == pytest.approx(full, rel=0.25)


@pytest.mark.parametrize(
    ("name", "parameters"),
    [
        ("barkley", {}),
        ("oregonator", {"phi": 0.04}),
        ("schloegl", {}),
        ("schloegl", {"a": 0.4}),
        ("heart", {}),
    ],
)
def test_so_have_gaps_in_other_media(name, parameters):
    wave = find_wave(heart() if name == "heart" else load_model(name, **parameters))
    unit = wave.thickness

    def width(reduced):
        def passes(gap):
            # Half of the gap, at a wall.
            inside = f"abs(x - {5.5 * unit}) > {1.5 * unit} or y < {gap / 2}"
            scenario = Scenario(
                model=wave.model,
                t_end=60 * unit / wave.c,
                domain=Domain(length=14 * unit, width=7 * unit, dx=unit / 12, inside=inside),
                scheme=Scheme(step="exponential"),
                stimulus=Stimulus(where=f"x < {2 * unit}"),
            )
            return run_scenario(scenario, reduced=reduced).activated > 0.5

        return critical_width(passes, 0.15 * unit, 4 * unit)

    full, reduced = width(False), width(True)
    print(f"{wave.model!r}: 2D {full:.4g}, reduced {reduced:.4g}, {reduced / full - 1:+.0%}")
    assert reduced == pytest.approx(full, rel=0.25)
