from .control.camera import Camera
from .control.controller import Controller
from .control.feedback import Feedback
from .control.projector import Projector
from .curvature.contours import Contour, find_contours
from .grid.domain import Domain
from .grid.front import locate_front
from .grid.initial import bent_wave, box_wave
from .grid.scheme import Scheme
from .models.importing.convert import import_model
from .models.model import Model, builtin_models, load_model
from .models.rest import rest_state
from .models.uniform import UniformState, uniform_states
from .stepping.dish import SimulatedDish
from .stepping.run import simulate
from .stepping.snapshot import Observer, Run, Snapshot
from .tissue.settings import Anisotropy, Stimulus

__all__ = [
    "Anisotropy",
    "Camera",
    "Contour",
    "Controller",
    "Domain",
    "Feedback",
    "Model",
    "Observer",
    "Projector",
    "Run",
    "Scheme",
    "SimulatedDish",
    "Snapshot",
    "Stimulus",
    "UniformState",
    "bent_wave",
    "box_wave",
    "builtin_models",
    "find_contours",
    "import_model",
    "load_model",
    "locate_front",
    "rest_state",
    "simulate",
    "uniform_states",
]
