"""From a medium to its front: plane waves, their theory, and its test against 2D runs."""

from typing import TYPE_CHECKING

from kstool._lazy import lazy_attributes

if TYPE_CHECKING:
    from comparisons.figures.compute import FigureData, compute_figures
    from comparisons.measured.images import ImageCurvature, measure_curvature
    from comparisons.measured.speeds import SpeedFit, fit_speeds, read_speeds
    from comparisons.measured.velocity import EikonalFit, fit_eikonal
    from comparisons.runs.growth import measure_growth_rates
    from comparisons.runs.mean_x import Comparison, compare
    from comparisons.runs.patterns import Pattern
    from comparisons.runs.runner import Outcome, run_scenario
    from comparisons.runs.scenario import (
        Initial,
        Scenario,
        builtin_scenarios,
        load_scenario,
    )
    from comparisons.runs.sweep import sweep
    from comparisons.waves.branch import Branch, LinearFit, follow_branch
    from comparisons.waves.closed_loop import closed_loop_gain, closed_loop_wave
    from comparisons.waves.dispersion import Dispersion, dispersion, tabulated_front
    from comparisons.waves.drift import Drift
    from comparisons.waves.ring import ring_coefficients
    from comparisons.waves.search import find_wave, find_waves
    from comparisons.waves.stability_map import StabilityMap, stability_map
    from comparisons.waves.threshold import Threshold, threshold
    from comparisons.waves.wave import Wave

__all__ = [
    "Branch",
    "Comparison",
    "Dispersion",
    "Drift",
    "EikonalFit",
    "FigureData",
    "ImageCurvature",
    "Initial",
    "LinearFit",
    "Outcome",
    "Pattern",
    "Scenario",
    "SpeedFit",
    "StabilityMap",
    "Threshold",
    "Wave",
    "builtin_scenarios",
    "closed_loop_gain",
    "closed_loop_wave",
    "compare",
    "compute_figures",
    "dispersion",
    "find_wave",
    "find_waves",
    "fit_eikonal",
    "fit_speeds",
    "follow_branch",
    "load_scenario",
    "measure_curvature",
    "measure_growth_rates",
    "read_speeds",
    "ring_coefficients",
    "run_scenario",
    "stability_map",
    "sweep",
    "tabulated_front",
    "threshold",
]

__getattr__ = lazy_attributes(
    __name__,
    {
        "figures.compute": ["FigureData", "compute_figures"],
        "runs.growth": ["measure_growth_rates"],
        "runs.mean_x": ["Comparison", "compare"],
        "runs.scenario": [
            "Initial",
            "Scenario",
            "builtin_scenarios",
            "load_scenario",
        ],
        "runs.runner": ["Outcome", "run_scenario"],
        "runs.sweep": ["sweep"],
        "runs.patterns": ["Pattern"],
        "waves.closed_loop": ["closed_loop_gain", "closed_loop_wave"],
        "waves.branch": ["Branch", "LinearFit", "follow_branch"],
        "waves.dispersion": ["Dispersion", "dispersion", "tabulated_front"],
        "waves.ring": ["ring_coefficients"],
        "waves.stability_map": ["StabilityMap", "stability_map"],
        "waves.threshold": ["Threshold", "threshold"],
        "waves.drift": ["Drift"],
        "waves.search": ["find_wave", "find_waves"],
        "waves.wave": ["Wave"],
        "measured.images": ["ImageCurvature", "measure_curvature"],
        "measured.speeds": ["SpeedFit", "fit_speeds", "read_speeds"],
        "measured.velocity": ["EikonalFit", "fit_eikonal"],
    },
)
