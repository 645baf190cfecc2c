"""Reaction-diffusion media on a grid: models, initial states and 2D runs."""

from typing import TYPE_CHECKING

from kstool._lazy import lazy_attributes

if TYPE_CHECKING:
    from fullrd.curvature.contours import Contour, find_contours
    from fullrd.domain import Domain
    from fullrd.feedback import Feedback
    from fullrd.front import locate_front
    from fullrd.initial import bent_wave, box_wave
    from fullrd.models.importing.convert import import_model
    from fullrd.models.model import Model, builtin_models, load_model
    from fullrd.models.rest import rest_state
    from fullrd.run import simulate
    from fullrd.scheme import Scheme
    from fullrd.snapshot import Observer, Run, Snapshot

__all__ = [
    "Contour",
    "Domain",
    "Feedback",
    "Model",
    "Observer",
    "Run",
    "Scheme",
    "Snapshot",
    "bent_wave",
    "box_wave",
    "builtin_models",
    "find_contours",
    "import_model",
    "load_model",
    "locate_front",
    "rest_state",
    "simulate",
]

__getattr__ = lazy_attributes(
    __name__,
    {
        "curvature.contours": ["Contour", "find_contours"],
        "feedback": ["Feedback"],
        "domain": ["Domain"],
        "front": ["locate_front"],
        "initial": ["bent_wave", "box_wave"],
        "models.importing.convert": ["import_model"],
        "models.model": ["Model", "builtin_models", "load_model"],
        "models.rest": ["rest_state"],
        "run": ["simulate"],
        "scheme": ["Scheme"],
        "snapshot": ["Observer", "Run", "Snapshot"],
    },
)
