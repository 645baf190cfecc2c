"""Move a curve with a normal speed that depends on its curvature."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.spatial import KDTree

from kstool.common.checks import takes_numpy
from kstool.common.results import Result
from kstool.common.types import Array, Progress, no_progress
from kstool.curves.angle import LENGTH, MODES, START, AngleForm, Law
from kstool.curves.crossing import meets_itself
from kstool.curves.curve import Curve, period_shift, periodic_spline
from kstool.errors import ComputationError, InputError
from kstool.fronts import fourier
from kstool.fronts.equations import Eikonal
from kstool.fronts.solve import check_run
from kstool.geometric.limits import Limit
from kstool.geometric.model import GeometricFront

Status = Literal["completed", "collapsed", "met itself"]

_MIN_MODES, _MAX_MODES = 32, 2**13
_COLLAPSED = 1e-4


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class CurveRun(Result):
    """A curve over time: the result of `solve_curve`.

    Attributes
    ----------
    status : str
        "completed", "collapsed" or "met itself". A curve that touches a Neumann wall meets its
        mirror image.
    engine : str
        The solver: "etdrk4", or "geometric" for a `GeometricFront`.
    t : ndarray
        The times of the frames. The last is when the curve collapsed or met itself, if it did.
    x, y, kappa : ndarray
        Over (t, point), at points evenly spaced along the curve, both ends included.
    length : ndarray
        The curve's length at each time.
    steps : int
        The number of time steps.
    error : float
        The sum of the local error estimates, in radians of the tangent. For a `GeometricFront`,
        the largest change of the last curve's place under half the spacing and the steps.
    limits : tuple of Limit
        Where and when a `GeometricFront` first left the range in which it holds.
    model_error : float or None
        For a `GeometricFront`, the relative error of the depth and the gain in speed, on an exact
        cell like those of the last third of the run. None if the medium has no such cell.
    """

    status: Status
    engine: str
    t: Array
    x: Array
    y: Array
    kappa: Array
    length: Array
    steps: int
    error: float
    limits: tuple[Limit, ...] = ()
    model_error: float | None = None


@takes_numpy
def solve_curve(
    law: Eikonal | GeometricFront | Law,
    curve: Curve,
    t_end: float,
    *,
    frames: int = 101,
    tolerance: float = 1e-7,
    progress: Progress = no_progress,
) -> CurveRun:
    """Move a curve along its normal, at a speed that depends on its curvature.

    Parameters
    ----------
    law : Eikonal, GeometricFront or callable
        The law c_n = c − νκ, a front with a memory, or any function c_n(κ) of an array that falls
        as κ rises. A front with a memory goes on where it meets itself, without the loop, and
        lists that among its `limits`.
    curve : Curve
        The curve at t = 0.
    t_end : float
        The last time.
    frames : int, default 101
        How many evenly spaced states are kept.
    tolerance : float, default 1e-7
        The local error allowed in the tangent's angle. It sets the resolution and the time step,
        except for a `GeometricFront`, which is far less exact than that itself.
    progress : callable, optional
        Called with the name of a task and the fraction of it that is done.

    Returns
    -------
    CurveRun
        The curve at each frame, up to any collapse or contact.

    Raises
    ------
    InputError
        If the initial curve crosses itself or has a corner.
    ComputationError
        If a corner forms that cannot be resolved.

    Examples
    --------
    >>> from kstool import Curve, Eikonal, solve_curve
    >>> run = solve_curve(Eikonal(c=0, nu=1), Curve.circle(2.0), t_end=5)
    >>> print(run.status, f"{run.t[-1]:.4f}")  # at R₀²/2ν
    collapsed 2.0000
    """
    check_run(t_end, frames, tolerance)
    outline = periodic_spline(curve)(p := np.linspace(0, 1, 4097)) @ [1, 1j]
    if meets_itself(outline + p * period_shift(curve), period_shift(curve)):
        raise InputError("The initial curve crosses itself or a wall. Untangle it.")
    if isinstance(law, GeometricFront):
        return _with_memory(law, curve, np.linspace(0, t_end, frames), progress)
    # A drift carries the whole curve along x, and the rest of its motion is isotropic.
    drift = law.drift if isinstance(law, Eikonal) else 0.0
    speed = Eikonal(law.isotropic_speed, law.nu).normal_speed if isinstance(law, Eikonal) else law
    form = AngleForm(curve, speed)
    stepper = _Stepper(form, tolerance, t_end)
    times, states = [0.0], [stepper.state]
    for t in np.linspace(0, t_end, frames)[1:]:
        stepper.advance_to(t)
        times.append(stepper.t)
        states.append(stepper.state)
        progress("curve", t / t_end)
        if stepper.status != "completed":
            break

    count = 8 * stepper.state[MODES].size
    share = curve.channel.width / curve.channel.period if curve.channel else 1
    kept = np.arange(round(share * count) + 1)
    z = np.array([form.points(state, count)[kept] for state in states])
    return CurveRun(
        status=stepper.status,
        engine="etdrk4",
        t=np.array(times),
        x=z.real + drift * np.array(times)[:, None],
        y=z.imag,
        kappa=np.array([form.curvature(state, count)[kept % count] for state in states]),
        length=share * np.array([state[LENGTH].real for state in states]),
        steps=stepper.steps,
        error=stepper.error,
    )


def _with_memory(law: GeometricFront, curve: Curve, times: Array, progress: Progress) -> CurveRun:
    from kstool.geometric.front import MovingFront

    channel, count = curve.channel, max(4 * len(curve.points), 512)
    is_mirrored = channel is not None and channel.walls == "neumann"
    p = np.linspace(0, 0.5, count) if is_mirrored else np.arange(count) / count
    z = periodic_spline(curve)(p) @ [1, 1j] + p * period_shift(curve)
    coarse, fine = (MovingFront(law, np.c_[z.real, z.imag], channel, None, r) for r in (1, 2))
    shown = []
    for t in times:
        shown.append(fine.at(t))
        progress("curve", t / times[-1])
        if shown[-1].has_collapsed:
            break
    last, pieces = shown[-1], 2 * max(front.markers.shape[1] for front in shown)
    x, y, kappa = np.stack([front.outline(pieces) for front in shown], axis=1)
    rough = KDTree(coarse.at(last.t).outline(200 * pieces)[:2].T)
    accuracy = last.accuracy([front.bends() for front in shown if 3 * front.t >= 2 * last.t])
    return CurveRun(
        status="collapsed" if last.has_collapsed else "completed",
        engine="geometric",
        t=np.array([front.t for front in shown]),
        x=x,
        y=y,
        kappa=kappa,
        length=np.array([front.length for front in shown]),
        steps=last.steps,
        error=float(rough.query(np.c_[x[-1], y[-1]])[0].max()),
        limits=last.limits + accuracy.limits,
        model_error=accuracy.error,
    )


class _Stepper:
    """Takes each step whole and as two halves, and adds modes when the highest ones fill."""

    def __init__(self, form: AngleForm, tolerance: float, dt: float) -> None:
        self.t, self.steps, self.error = 0.0, 0, 0.0
        self.status: Status = "completed"
        self._form, self._tolerance, self._dt = form, tolerance, dt
        self.state = self._resolved_start()
        self._first_length = self.state[LENGTH].real

    def _resolved_start(self) -> Array:
        finest = self._form.initial(_MAX_MODES)
        size = _MIN_MODES
        while fourier.bound(finest[MODES][3 * size // 4 :]) > self._tolerance:
            size *= 2
            if size > _MAX_MODES:
                raise InputError(
                    f"The initial curve is not resolved by {_MAX_MODES} modes. Round its corners, "
                    "let it meet Neumann walls at a right angle, or raise the tolerance."
                )
        return finest[: 2 + size]

    def advance_to(self, end: float) -> None:
        while self.t < end and self.status == "completed":
            form, state = self._form, self.state
            stiffness = form.stiffness(state)
            fastest = np.abs(form.speed(form.curvature(state, 2 * state[MODES].size))).max()
            # The step is short enough that no part of the curve can pass through another unseen.
            self._dt = min(self._dt, 0.01 * state[LENGTH].real / (fastest or np.inf) or np.inf)
            dt = min(self._dt, end - self.t)
            later, error = self._step(stiffness, dt)
            if dt == self._dt or error > self._tolerance:
                self._dt = dt * np.clip(0.85 * (self._tolerance / (error or 1e-99)) ** 0.2, 0.2, 2)
            if self.t + self._dt == self.t:
                # Under a steep law, the end of a collapse is too fast for the precision of t.
                if state[LENGTH].real > 100 * _COLLAPSED * self._first_length:
                    raise self._cusp()
                self.status = "collapsed"
                return
            if error > self._tolerance:
                continue
            if fourier.tail(later[MODES]) > self._tolerance:
                if state[MODES].size == _MAX_MODES:
                    raise self._cusp()
                self.state = np.r_[state, np.zeros(state[MODES].size)]
                continue
            if self._crossed(later):
                dt, self.status = self._time_of_contact(stiffness, dt), "met itself"
                later = self._step(stiffness, dt)[0]
            elif later[LENGTH].real < _COLLAPSED * self._first_length:
                self.status = "collapsed"
            self.state, self.t = later, end if dt == end - self.t else self.t + dt
            self.steps, self.error = self.steps + 2, self.error + error

    def _step(self, stiffness: float, dt: float) -> tuple[Array, float]:
        with np.errstate(all="ignore"):
            whole, halves = (self._form.advance(self.state, stiffness, dt / n, n) for n in (1, 2))
            correction = (halves - whole) / 15
            moved = np.abs(correction[[START, LENGTH]]).sum() / self.state[LENGTH].real
            error = float(moved + fourier.bound(correction[MODES]))
            return self._form.respect_walls(halves + correction), error if error >= 0 else np.inf

    def _crossed(self, state: Array) -> bool:
        return meets_itself(self._form.points(state, 4 * state[MODES].size), self._form.shift)

    def _time_of_contact(self, stiffness: float, dt: float) -> float:
        clear, crossed = 0.0, dt
        for _ in range(20):
            middle = (clear + crossed) / 2
            if self._crossed(self._step(stiffness, middle)[0]):
                crossed = middle
            else:
                clear = middle
        return crossed

    def _cusp(self) -> ComputationError:
        return ComputationError(
            f"At t = {self.t:g} the curve forms a corner that {_MAX_MODES} modes and the smallest "
            "step do not resolve. Use a law that smooths more, a shorter curve or an earlier end."
        )
