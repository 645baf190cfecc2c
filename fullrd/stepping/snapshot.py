"""What a run shows: its moments, to observers, and how it ended."""

from dataclasses import dataclass
from typing import Literal, Protocol

from fullrd.control.feedback import Feedback
from kstool.common.types import Array

Status = Literal["completed", "extinct", "front lost"]


@dataclass(frozen=True, eq=False, kw_only=True)
class Snapshot:
    """A moment of a run. `state` (species, x, y) is read-only and reused: copy it to keep it.

    `offset` is the laboratory position of x = 0. `front` is φ(y) in the laboratory frame, or None
    while no front spans the channel. `control` is the control parameter over (x, y), or None while
    it is the model's own everywhere. In a window with margins, x covers the window alone.
    """

    t: float
    steps: int
    state: Array
    offset: float
    front: Array | None
    control: Array | None


class Observer(Protocol):
    """Is shown the run at its start, every `interval`, and at its end."""

    @property
    def interval(self) -> float: ...

    def observe(self, snapshot: Snapshot) -> None: ...


@dataclass(frozen=True, eq=False, kw_only=True)
class Run(Snapshot):
    """The last snapshot of a run, and how it went.

    Attributes:
        status: "extinct" if the wave died out; "front lost" if a co-moving window had no whole
            front left to follow, or would have cut off a part of the wave.
        front_speed: The slope of the mean front position over the later half of the run.
        feedback, clipped: The settings as they were met, and the share of the measured front
            points at which the actuator was at a limit.
    """

    status: Status
    engine: str
    dt: float
    front_speed: float | None
    feedback: Feedback | None
    clipped: float | None
