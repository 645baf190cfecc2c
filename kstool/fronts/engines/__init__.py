"""Fixed-step integrators of a front equation in the frame that moves at c."""

from typing import Literal, Protocol, TypeAlias, get_args

from kstool.channel import Channel
from kstool.common.checks import require_choice
from kstool.common.types import Array
from kstool.errors import InputError
from kstool.fronts.engines.dedalus import DedalusEngine, dedalus_import_error
from kstool.fronts.engines.etdrk4 import Etdrk4Engine
from kstool.fronts.equations import FrontEquation

EngineName: TypeAlias = Literal["auto", "dedalus", "etdrk4"]


class Engine(Protocol):
    name: str
    order: int

    def advance(self, modes: Array, dt: float, steps: int) -> Array:
        """Return the modes after `steps` steps of size `dt`."""


def make_engine(name: EngineName, equation: FrontEquation, channel: Channel) -> Engine:
    """`auto` is Dedalus where it can be imported, and the built-in engine elsewhere."""
    require_choice("front engine", name, get_args(EngineName))
    if name == "etdrk4" or (name == "auto" and dedalus_import_error()):
        return Etdrk4Engine(equation, channel.wavenumber(1))
    problem = dedalus_import_error()
    if problem is None:
        return DedalusEngine(equation, channel)
    raise InputError(
        f"Dedalus cannot be imported ({problem}). Install MPI and FFTW, then run "
        "`CC=mpicc pip install dedalus`; or choose the engine etdrk4."
    )
