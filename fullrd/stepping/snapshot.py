"""The snapshots that observers see during a run, and the result at its end."""

from dataclasses import dataclass
from typing import Literal, Protocol

from fullrd.control.feedback import Feedback
from kstool.common.results import Result
from kstool.common.types import Array

Status = Literal["completed", "extinct", "front lost"]


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Snapshot(Result):
    """The state of a 2D run at one time, as observers see it.

    Attributes
    ----------
    t : float
        The time.
    steps : int
        The steps taken so far.
    state : ndarray
        The fields over (species, x, y). The array is read-only and reused, so copy it to keep it.
        In a window with margins, x covers the window alone.
    offset : float
        The laboratory position of x = 0.
    front : ndarray or None
        φ(y) in the laboratory frame, or None while no front spans the channel.
    control : ndarray or None
        The control parameter over (x, y), or None while it has the model's value everywhere.
    activation : ndarray or None
        Over (x, y), when the first species first became excited; NaN where it has not, and outside
        the medium. None for a medium without a shape, fields, fibres or stimuli.
    area : ndarray or None
        Over (x, y), the area of medium that each cell stands for. An amount is the sum of a species
        times this. Where it is 0, `state` repeats the nearest cell. None without a shape.
    """

    t: float
    steps: int
    state: Array
    offset: float
    front: Array | None
    control: Array | None
    activation: Array | None = None
    area: Array | None = None


class Observer(Protocol):
    """Any object with `interval` and `observe`, to which `simulate` passes snapshots.

    It sees the start, every multiple of `interval`, and the end. It cannot change the run.

    Examples
    --------
    >>> from fullrd import Domain, box_wave, load_model, simulate
    >>> class Clock:
    ...     interval = 0.5
    ...
    ...     def observe(self, snapshot):
    ...         print(snapshot.t)
    >>> model, domain = load_model("barkley"), Domain(length=40, width=1, dx=0.2)
    >>> _ = simulate(model, domain, box_wave(model, domain), t_end=1.0, observers=[Clock()])
    0.0
    0.5
    1.0
    """

    @property
    def interval(self) -> float:
        """The time between two snapshots."""

    def observe(self, snapshot: Snapshot) -> None:
        """Receive one snapshot of the run.

        Parameters
        ----------
        snapshot : Snapshot
            Its arrays are valid during this call only.
        """


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Run(Snapshot):
    """The last `Snapshot` of a 2D run, and how it went: the result of `simulate`.

    Attributes
    ----------
    status : str
        "completed"; "extinct" if the wave died out; "front lost" if a co-moving window had no whole
        front left to follow, or would have cut off a part of the wave.
    engine : str
        "numba" or "numpy" for a 2D run. A reduced run has "geometric" in a channel, and "arrival"
        in a tissue.
    dt : float
        The time step. It is split wherever a flux that depends on the state needs that.
    front_speed : float or None
        The slope of the mean front position over the later half of the run.
    feedback : Feedback or None
        The settings that the run used, with times rounded to whole steps.
    clipped : float or None
        The share of the measured front points at which the actuator was at a limit.
    implicit_species : tuple of str
        The species whose diffusion was taken implicitly; see `Scheme`.
    """

    status: Status
    engine: str
    dt: float
    front_speed: float | None
    feedback: Feedback | None
    clipped: float | None
    implicit_species: tuple[str, ...] = ()
