from .figures.compute import FigureData, compute_figures
from .inverse.design import LoopDesign, design_loop
from .inverse.fit import ModelFit, fit_model
from .measured.forecast import Forecast, forecast_front
from .measured.images import ImageCurvature, measure_curvature
from .measured.modes import MeasuredDispersion, measure_dispersion
from .measured.speeds import SpeedFit, fit_speeds, read_speeds
from .measured.velocity import EikonalFit, fit_eikonal
from .runs.activation import ActivationComparison, compare_activation
from .runs.growth import measure_growth_rates
from .runs.mean_x import Comparison, compare
from .runs.outcome import Outcome
from .runs.patterns import Pattern
from .runs.prediction import PatternComparison, compare_patterns
from .runs.runner import run_scenario
from .runs.scenario import Initial, Scenario, builtin_scenarios, load_scenario
from .runs.spirals.spiral import Spiral, find_spiral
from .runs.sweep import sweep
from .waves.cells.bifurcations import CellDiagram, cell_bifurcations
from .waves.cells.steady import SteadyCell, SteadyCells, steady_cells
from .waves.continuation.boundaries import Boundary
from .waves.continuation.branch import Branch, follow_branch
from .waves.continuation.line_fit import LinearFit
from .waves.continuation.stability_map import StabilityMap, stability_map
from .waves.control.steering import ShapePlan, plan_shape
from .waves.plane.closed_loop import closed_loop_gain, closed_loop_wave
from .waves.plane.delay import critical_delay
from .waves.plane.dispersion import Dispersion, dispersion, tabulated_front
from .waves.plane.drift import Drift
from .waves.plane.invasion import Invasion, invasion
from .waves.plane.search import find_wave, find_waves
from .waves.plane.threshold import Threshold, threshold
from .waves.plane.wave import Wave
from .waves.reduction.derive import geometric_front
from .waves.reduction.speed_law import SpeedLaw, speed_law
from .waves.sensitivity.table import Sensitivities, sensitivities
from .waves.trains.curve import Trains, follow_trains
from .waves.trains.ring import ring_coefficients
from .waves.trains.train import Train, find_train

__all__ = [
    "ActivationComparison",
    "Boundary",
    "Branch",
    "CellDiagram",
    "Comparison",
    "Dispersion",
    "Drift",
    "EikonalFit",
    "FigureData",
    "Forecast",
    "ImageCurvature",
    "Initial",
    "Invasion",
    "LinearFit",
    "LoopDesign",
    "MeasuredDispersion",
    "ModelFit",
    "Outcome",
    "Pattern",
    "PatternComparison",
    "Scenario",
    "Sensitivities",
    "ShapePlan",
    "SpeedFit",
    "SpeedLaw",
    "Spiral",
    "StabilityMap",
    "SteadyCell",
    "SteadyCells",
    "Threshold",
    "Train",
    "Trains",
    "Wave",
    "builtin_scenarios",
    "cell_bifurcations",
    "closed_loop_gain",
    "closed_loop_wave",
    "compare",
    "compare_activation",
    "compare_patterns",
    "compute_figures",
    "critical_delay",
    "design_loop",
    "dispersion",
    "find_spiral",
    "find_train",
    "find_wave",
    "find_waves",
    "fit_eikonal",
    "fit_model",
    "fit_speeds",
    "follow_branch",
    "follow_trains",
    "forecast_front",
    "geometric_front",
    "invasion",
    "load_scenario",
    "measure_curvature",
    "measure_dispersion",
    "measure_growth_rates",
    "plan_shape",
    "read_speeds",
    "ring_coefficients",
    "run_scenario",
    "sensitivities",
    "speed_law",
    "stability_map",
    "steady_cells",
    "sweep",
    "tabulated_front",
    "threshold",
]
