"""The integrators of a front equation, and the choice between them."""

from typing import Literal, TypeAlias, get_args

import numpy as np

from kstool.channel import Channel
from kstool.common.checks import require_choice
from kstool.common.types import Array
from kstool.errors import InputError
from kstool.fronts import fourier
from kstool.fronts.engines.dedalus import DedalusEngine, dedalus_import_error
from kstool.fronts.engines.etdrk4 import Etdrk4Engine, PlainEtdrk4Engine
from kstool.fronts.engines.stretch import FrontEngine
from kstool.fronts.equations import FrontEquation

EngineName: TypeAlias = Literal["auto", "dedalus", "etdrk4"]

# Dedalus takes about a millisecond for a step with up to this many modes.
_CHEAP_MODES = 256
_MOST_DEDALUS_STEPS = 4000


def make_engine(name: EngineName, equation: FrontEquation, channel: Channel) -> FrontEngine:
    """Create the engine. `auto` means Dedalus if it can be imported, and else the built-in one."""
    require_choice("front engine", name, get_args(EngineName))
    if name == "etdrk4" or (name == "auto" and dedalus_import_error()):
        kind = Etdrk4Engine if Etdrk4Engine.knows(equation) else PlainEtdrk4Engine
        return kind(equation, channel.wavenumber(1))
    problem = dedalus_import_error()
    if problem is None:
        return DedalusEngine(equation, channel)
    raise InputError(
        f"Dedalus cannot be imported ({problem}). Install MPI and FFTW, then run "
        "`CC=mpicc pip install dedalus`; or choose the engine etdrk4."
    )


def is_long_for_dedalus(
    equation: FrontEquation,
    channel: Channel,
    modes: Array,
    t_end: float,
    frames: int,
    tolerance: float,
) -> bool:
    """Estimate from the front's rate of change whether Dedalus would need too many steps."""
    k = fourier.wavenumbers(channel, modes.size)
    growth = equation.growth_rate(k[1:]).max()
    lifetime = min(t_end, -1 / growth) if growth < 0 else t_end
    steepening = abs(equation.isotropic_speed) * fourier.bound(k**2 * modes)
    changes = t_end * max(growth, 0) + lifetime * steepening
    steps = 3 * frames + 2 * changes / np.cbrt(tolerance)
    return bool(steps * max(1, modes.size / _CHEAP_MODES) > _MOST_DEDALUS_STEPS)
