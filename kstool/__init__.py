"""Fronts without chemistry: reduced equations, their solvers and closed-form theory."""

from typing import TYPE_CHECKING

from kstool._lazy import lazy_attributes
from kstool._version import __version__

if TYPE_CHECKING:
    from kstool.channel import Channel
    from kstool.curves.closed_forms import circle_radius, critical_radius, v_profile, v_speed
    from kstool.curves.curve import Curve
    from kstool.curves.solve import CurveRun, solve_curve
    from kstool.dynamics.lyapunov import Lyapunov, lyapunov
    from kstool.dynamics.orbits import OrbitDiagram, orbit_diagram
    from kstool.dynamics.steady import (
        Bifurcations,
        SteadyFront,
        bifurcations,
        steady_front,
        steady_fronts,
    )
    from kstool.errors import (
        BlowUpError,
        ComputationError,
        IllPosedError,
        InputError,
        Interrupted,
        KstoolError,
        NoWaveError,
        PulledFrontError,
    )
    from kstool.fronts.cole_hopf import cole_hopf
    from kstool.fronts.equations import Eikonal, KuramotoSivashinsky, PhaseDiffusion
    from kstool.fronts.measured import MeasuredFront, fit_front, read_front
    from kstool.fronts.solve import FrontRun, solve_ensemble, solve_front
    from kstool.fronts.statistics import FrontStatistics, front_statistics
    from kstool.fronts.tabulated import Tabulated
    from kstool.runfile import open_run
    from kstool.theory import (
        LinearFeedback,
        critical_gain,
        critical_width,
        fastest_mode,
        growth_rate,
        unstable_modes,
    )

__all__ = [
    "Bifurcations",
    "BlowUpError",
    "Channel",
    "ComputationError",
    "Curve",
    "CurveRun",
    "Eikonal",
    "FrontRun",
    "FrontStatistics",
    "IllPosedError",
    "InputError",
    "Interrupted",
    "KstoolError",
    "KuramotoSivashinsky",
    "LinearFeedback",
    "Lyapunov",
    "MeasuredFront",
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
    "steady_front",
    "steady_fronts",
    "unstable_modes",
    "v_profile",
    "v_speed",
]

__getattr__ = lazy_attributes(
    __name__,
    {
        "channel": ["Channel"],
        "curves.closed_forms": ["circle_radius", "critical_radius", "v_profile", "v_speed"],
        "curves.curve": ["Curve"],
        "curves.solve": ["CurveRun", "solve_curve"],
        "dynamics.lyapunov": ["Lyapunov", "lyapunov"],
        "dynamics.orbits": ["OrbitDiagram", "orbit_diagram"],
        "dynamics.steady": [
            "Bifurcations",
            "SteadyFront",
            "bifurcations",
            "steady_front",
            "steady_fronts",
        ],
        "errors": [
            "BlowUpError",
            "ComputationError",
            "IllPosedError",
            "InputError",
            "Interrupted",
            "KstoolError",
            "NoWaveError",
            "PulledFrontError",
        ],
        "fronts.cole_hopf": ["cole_hopf"],
        "fronts.equations": ["Eikonal", "KuramotoSivashinsky", "PhaseDiffusion"],
        "fronts.solve": ["FrontRun", "solve_ensemble", "solve_front"],
        "fronts.statistics": ["FrontStatistics", "front_statistics"],
        "fronts.tabulated": ["Tabulated"],
        "runfile": ["open_run"],
        "theory": [
            "LinearFeedback",
            "critical_gain",
            "critical_width",
            "fastest_mode",
            "growth_rate",
            "unstable_modes",
        ],
        "fronts.measured": ["MeasuredFront", "fit_front", "read_front"],
    },
)
