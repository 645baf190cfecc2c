from ._version import __version__
from .channel import Channel
from .common.results import Diagnostic
from .curves.closed_forms import circle_radius, critical_radius, v_profile, v_speed
from .curves.curve import Curve
from .curves.solve import CurveRun, solve_curve
from .curves.spiral import spiral_frequency
from .dynamics.lyapunov import Lyapunov, lyapunov
from .dynamics.orbits import OrbitDiagram, orbit_diagram
from .dynamics.steady import Bifurcations, SteadyFront, bifurcations, steady_front, steady_fronts
from .errors import (
    BlowUpError,
    ComputationError,
    IllPosedError,
    InputError,
    Interrupted,
    KstoolError,
    NoLoopError,
    NoWaveError,
    PulledFrontError,
)
from .fronts.cole_hopf import cole_hopf
from .fronts.equations import Eikonal, KuramotoSivashinsky, PhaseDiffusion
from .fronts.measured import MeasuredFront, fit_front, read_front
from .fronts.solve import FrontRun, solve_ensemble, solve_front
from .fronts.statistics import FrontStatistics, front_statistics
from .fronts.tabulated import Tabulated
from .geometric.limits import Limit
from .geometric.model import GeometricFront
from .storage.runfile import open_run
from .theory import (
    LinearFeedback,
    critical_gain,
    critical_width,
    fastest_mode,
    growth_rate,
    stability_verdict,
    unstable_modes,
)

__all__ = [
    "Bifurcations",
    "BlowUpError",
    "Channel",
    "ComputationError",
    "Curve",
    "CurveRun",
    "Diagnostic",
    "Eikonal",
    "FrontRun",
    "FrontStatistics",
    "GeometricFront",
    "IllPosedError",
    "InputError",
    "Interrupted",
    "KstoolError",
    "KuramotoSivashinsky",
    "Limit",
    "LinearFeedback",
    "Lyapunov",
    "MeasuredFront",
    "NoLoopError",
    "NoWaveError",
    "OrbitDiagram",
    "PhaseDiffusion",
    "PulledFrontError",
    "SteadyFront",
    "Tabulated",
    "__version__",
    "bifurcations",
    "circle_radius",
    "cole_hopf",
    "critical_gain",
    "critical_radius",
    "critical_width",
    "fastest_mode",
    "fit_front",
    "front_statistics",
    "growth_rate",
    "lyapunov",
    "open_run",
    "orbit_diagram",
    "read_front",
    "solve_curve",
    "solve_ensemble",
    "solve_front",
    "spiral_frequency",
    "stability_verdict",
    "steady_front",
    "steady_fronts",
    "unstable_modes",
    "v_profile",
    "v_speed",
]
