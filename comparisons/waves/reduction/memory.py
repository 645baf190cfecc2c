"""The memory of one input, from its transfer function and from the branch of steady waves.

The linear fields reproduce the response to small changes. The nonlinear part is then chosen so that
a constant input q gives the exact steady speed c_n(q).
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from comparisons.waves.continuation.arclength import WaveContinuation, WavePoint
from comparisons.waves.discretisation.equations import CURVATURE, Candidate
from comparisons.waves.reduction import fitting
from comparisons.waves.reduction.steady import HalfBranch, half_branches
from comparisons.waves.reduction.transfer import Transfer, depth_of, transfer
from fullrd.models.kinetics import follow_kinetics
from fullrd.models.model import is_excited, with_control
from kstool.common.types import Array
from kstool.continuation import NotConvergedError
from kstool.geometric.model import EXCESS, FIRING, SHIFT, WEIGHT, Memory

_TABLE = 1025
_MESH_TOLERANCE, _STEP = 1e-4, 0.15
# A branch that only gives the bounds is followed in steps that are longer by this factor.
_ROUGHNESS = 3
# The filters are fitted to the steady waves whose response is within this factor of the flat one's.
_SIMILAR = 5.0
# A larger error of the filter shows that the wave has turned into one of another kind.
_LARGEST_FILTER_ERROR = 0.15


@dataclass(frozen=True, eq=False)
class _SteadyWave:
    """A steady wave at another input, with its transfer function.

    `change`, `speed` and `shift` are the differences from the flat wave in the input, in c_n + κD₁,
    and in the depth at which the curvature acts.
    """

    change: float
    speed: float
    shift: float
    transfer: Transfer


def memory_of(
    wave: Candidate, name: str, low: float, high: float, has_cells: bool = False
) -> Memory:
    """Derive the memory of the curvature or of the light, for inputs from `low` to `high`.

    If the medium `has_cells`, they will supply the nonlinear terms. The speed law of a thin front,
    which is only an approximation, then gives no more than the bounds.
    """
    is_curvature = name == CURVATURE
    scales = fitting.FrontScales(wave.rate_scale, wave.model.diffusion.max(), wave.thickness)
    exact = _flat_response(wave, name)
    size = np.abs(exact.response).max()
    if size * (high - low) < 1e-6 * wave.speed_scale:
        return Memory.none()
    reference = max(size, wave.front_diffusion * is_curvature)
    linear, misfit = fitting.linear_fields(exact, reference, scales, is_curvature)
    rough = _ROUGHNESS if has_cells else 1
    path = WaveContinuation(name, low, high, wave.speed_scale, rough**2 * _MESH_TOLERANCE)
    sides = list(half_branches(path, wave, rough * _STEP, round_folds=False))
    if has_cells:
        ends = [_changes(wave, name, side)[1, -1] for side in sides if side.fold]
        bounds = (
            max((u for u in ends if u < 0), default=-np.inf),
            min((u for u in ends if u > 0), default=np.inf),
        )
        return replace(Memory.none(), linear=linear, bounds=bounds, misfit=misfit)
    branch = _SteadyWaves(wave, name, sides)
    if not branch.others:
        raise NotConvergedError(f"the wave could not be followed as {name} changes")
    return branch.filtered_memory(linear, size, scales, (low, high), misfit)


def _similar(others: list[_SteadyWave], size: float) -> list[_SteadyWave]:
    """Keep the waves whose response is of about this size, or else the nearest one.

    This leaves out those near a fold, where the response diverges.
    """
    ratios = [np.abs(other.transfer.response).max() / size for other in others]
    return [
        o for o, r in zip(others, ratios, strict=True) if 1 / _SIMILAR < r < _SIMILAR
    ] or others[:1]


def _flat_response(wave: Candidate, name: str) -> Transfer:
    """Sample T(k, s) from the scales of the slowest memory to those of the front itself."""
    rate, spreading = wave.rate_scale, wave.model.diffusion.max()
    response = partial(transfer, wave, name, wave.front_diffusion)
    steady, slow = response(np.zeros(1), np.array([0, 1e-5 * rate])).response.real
    slowest = min(0.1 * rate, abs(steady / (slow - steady or 1e-99)) * 1e-5 * rate / 3)
    slowest = max(slowest, 1e-3 * rate)
    longest = min(0.1 / wave.thickness, np.sqrt(slowest / spreading) / 2)
    k = np.r_[0, np.geomspace(longest, 8 / wave.thickness, 9)]
    return response(k, np.r_[0, 1j * np.geomspace(slowest / 2, 6 * rate, 5)])


def _changes(wave: Candidate, name: str, side: HalfBranch) -> Array:
    """Return the changes of the input and of c_n + κD₁ along one side of the branch."""
    value, c = side.curve()
    change = value - value[0]
    return np.array([change, c - c[0] + wave.front_diffusion * change * (name == CURVATURE)])


class _SteadyWaves:
    """The steady waves on both sides of the flat one, up to a fold."""

    def __init__(self, wave: Candidate, name: str, both: list[HalfBranch]) -> None:
        self._wave, self._name, self._sides = wave, name, both
        self._origin = both[0].points[0]
        self.others = [self._steady_wave(p) for side in both for p in self._spread_out(side)]
        self._curves = [_changes(wave, name, side) for side in both]

    def filtered_memory(
        self,
        linear: Array,
        size: float,
        scales: fitting.FrontScales,
        limits: tuple[float, float],
        misfit: float,
    ) -> Memory:
        """Tabulate the speed law for a low-pass-filtered input, with a filter for each sign.

        EXCESS(u) is the exact change of the steady speed at the input u, less its linear part T₀u.
        """
        steady, own = linear[:, WEIGHT].sum(), self._wave.parameter(self._name)
        filters, halves, ends, kept = [], [], [], [_SteadyWave(0, 0, 0, self.others[0].transfer)]
        sides = zip(self._sides, self._curves, (-1, 1), limits, strict=True)
        for side, curve, sign, limit in sides:
            others = [other for other in self.others if other.change * sign > 0]
            similar = _similar(others or self.others, size)
            transfers, shifts = [o.transfer for o in similar], np.array([o.shift for o in similar])
            is_curvature = self._name == CURVATURE
            filters.append(fitting.input_filter(linear, transfers, shifts, scales, is_curvature))
            errors = [
                np.abs(fitting.filter_errors(linear, filters[-1], o.transfer)).max() for o in others
            ]
            is_poor = np.greater(errors, _LARGEST_FILTER_ERROR)
            odd = [n for n, o in enumerate(others) if n and is_poor[n] and o.speed > 0]
            if odd:
                # The steady wave speeds up because the medium ahead is about to fire. A passing
                # band gives it no time for that, so the law is continued linearly.
                others, last = others[: odd[0]], others[odd[0] - 1]
                end = last.speed + last.transfer.steady * (limit - own - last.change)
                curve = np.c_[curve[:, curve[0] * sign <= last.change * sign], [limit - own, end]]
            is_end = not odd and (side.fold or side.end)
            ends.append(curve[0, -1] if is_end else sign * np.inf)
            halves.append(curve)
            # At a fold the depth is infinite too.
            kept += [] if side.fold else others
        change, speed = np.c_[halves[0][:, :0:-1], halves[1]]
        u, tables = _through_zero(change[0], change[-1]), np.zeros((3, _TABLE))
        tables[EXCESS] = np.interp(u, change, speed - steady * change)
        tables[SHIFT] = np.interp(u, *np.array(sorted((o.change, o.shift) for o in kept)).T)
        tables[FIRING] = self._firing(u)
        fields = np.concatenate(filters)
        return Memory(linear, fields, (u[0], u[-1]), tables, (ends[0], ends[1]), misfit)

    def _spread_out(self, side: HalfBranch) -> list[WavePoint]:
        """Choose points about one step apart, before any fold."""
        chosen = side.points[:1]
        for point in side.points[1 : side.fold]:
            if np.linalg.norm(point.place - chosen[-1].place) > 0.7 * _STEP:
                chosen.append(point)
        last = side.points[: side.fold][-1]
        return chosen[1:] + [last] * (last is not chosen[-1])

    def _steady_wave(self, point: WavePoint) -> _SteadyWave:
        wave, flat, name = point.wave, self._origin.wave, self._name
        k, s = np.array([0, 0.4, 1.2, 3.5]) / flat.thickness, np.array([0, 0.4j]) * flat.rate_scale
        shift, diffusion = 0.0, self._wave.front_diffusion
        if name != CURVATURE:
            points = point, self._origin
            depth, flat_depth = (depth_of(p.wave, p.response.adjoint, diffusion) for p in points)
            shift = depth - flat_depth
        change = wave.parameter(name) - flat.parameter(name)
        speed = wave.c - flat.c + diffusion * (wave.kappa - flat.kappa)
        return _SteadyWave(change, speed, shift, transfer(wave, name, diffusion, k, s))

    def _firing(self, changes: Array) -> Array:
        if self._name == CURVATURE:
            return np.zeros_like(changes)
        samples = np.linspace(changes.min(), changes.max(), 25)
        values = self._wave.parameter(self._name) + samples
        return np.interp(changes, samples, [firing_speed(self._wave, value) for value in values])


def firing_speed(wave: Candidate, light: float) -> float:
    """Return the speed below which the band's light fires the medium before the front comes.

    It is the distance from the front to the edge of the band, over the time that a point takes to
    fire.
    """
    reach = wave.control_jumps[1] - (wave.front or 0.0)
    for t, state in follow_kinetics(with_control(wave.model, light), wave.ahead):
        if t > 10 * reach / wave.speed_scale:
            break
        if is_excited(wave.model, state[0]):
            return float(reach / t)
    return 0.0


def _through_zero(low: float, high: float) -> Array:
    """Return evenly spaced values that cover the range and include 0."""
    step = (high - low) / (_TABLE - 2)
    return step * (np.arange(_TABLE) + np.floor(low / step))
