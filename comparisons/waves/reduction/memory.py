"""A front's memory of one input, from its response to small changes and from its steady waves."""

from dataclasses import dataclass

import numpy as np

from comparisons.waves.continuation.arclength import WaveContinuation, WavePoint
from comparisons.waves.discretisation.equations import CURVATURE, Candidate
from comparisons.waves.reduction import fitting
from comparisons.waves.reduction.steady import Side, sides
from comparisons.waves.reduction.transfer import Transfer, depth_of, excess_speed, transfer
from fullrd.models.kinetics import follow_kinetics
from fullrd.models.model import is_excited, with_control
from kstool.common.types import Array
from kstool.continuation import NotConvergedError
from kstool.geometric.model import EXCESS, FIRING, GAIN, RATE, SHIFT, WEIGHT, Memory

_TABLE = 1025
_MESH_TOLERANCE, _STEP = 1e-4, 0.15
# Of the other steady waves, those count whose response is within this factor of the flat one's.
_ALIKE = 5.0
# Where the felt input errs by more than this, the wave has become another kind of wave.
_OTHER_KIND = 0.15


@dataclass(frozen=True, eq=False)
class _Other:
    """A steady wave: the changes of the input, of c_n + κD₁ and of the depth, and its response."""

    change: float
    speed: float
    shift: float
    transfer: Transfer


def memory_of(wave: Candidate, name: str, low: float, high: float) -> Memory:
    """For the curvature or the light, whose steady waves are followed from `low` to `high`."""
    is_curvature = name == CURVATURE
    scales = fitting.Scales(wave.rate_scale, wave.model.diffusion.max(), wave.thickness)
    exact = _flat_response(wave, name)
    size = np.abs(exact.response).max()
    if size * (high - low) < 1e-6 * wave.speed_scale:
        return Memory.none()
    linear, misfit = fitting.linear_fields(
        exact, max(size, wave.model.diffusion[0] * is_curvature), scales, is_curvature
    )
    path = WaveContinuation(name, low, high, wave.speed_scale, _MESH_TOLERANCE)
    branch = _Branch(wave, name, list(sides(path, wave, _STEP, round_folds=False)))
    if not branch.others:
        raise NotConvergedError(f"the wave could not be followed as {name} changes")
    # A slow mode is told by the speed that it adds, so there must be one.
    if abs(exact.steady) > size / _ALIKE:
        mode, slope = fitting.slow_mode(exact, scales)
        if mode[0, RATE] < scales.rate / 2:
            return branch.slow_memory(linear, mode, slope, misfit)
    return branch.felt_memory(linear, size, scales, (low, high), misfit)


def _alike(others: list[_Other], size: float) -> list[_Other]:
    """Those whose response is of about this size, or else the nearest. At a fold it is infinite."""
    ratios = [np.abs(other.transfer.response).max() / size for other in others]
    return [o for o, r in zip(others, ratios, strict=True) if 1 / _ALIKE < r < _ALIKE] or others[:1]


def _flat_response(wave: Candidate, name: str) -> Transfer:
    """Over the wavenumbers and rates from those of the slowest memory to the front's own."""
    rate, spreading = wave.rate_scale, wave.model.diffusion.max()
    steady, slow = transfer(wave, name, np.zeros(1), np.array([0, 1e-5 * rate])).response.real
    slowest = min(0.1 * rate, abs(steady / (slow - steady or 1e-99)) * 1e-5 * rate / 3)
    slowest = max(slowest, 1e-3 * rate)
    longest = min(0.1 / wave.thickness, np.sqrt(slowest / spreading) / 2)
    k = np.r_[0, np.geomspace(longest, 8 / wave.thickness, 9)]
    return transfer(wave, name, k, np.r_[0, 1j * np.geomspace(slowest / 2, 6 * rate, 5)], True)


def _gain(slope: float, speed: Array | float) -> Array:
    return np.exp(np.clip(slope * speed, -1, 1))


class _Branch:
    """The steady waves up to a fold on either side, measured from the flat one."""

    def __init__(self, wave: Candidate, name: str, both: list[Side]) -> None:
        self._wave, self._name, self._sides = wave, name, both
        self._origin = both[0].points[0]
        self.others = [self._other(p) for side in both for p in self._spread_out(side)]
        self._curves = []
        for side in both:
            value, c = side.curve()
            change = value - value[0]
            bending = wave.model.diffusion[0] * change * (name == CURVATURE)
            self._curves.append(np.array([change, c - c[0] + bending]))

    def slow_memory(self, linear: Array, mode: Array, slope: float, misfit: float) -> Memory:
        steady, halves, ends = linear[:, WEIGHT].sum(), [], []
        for side, (change, speed), sign in zip(self._sides, self._curves, (-1, 1), strict=True):
            onwards = np.r_[True, np.diff(speed) * steady * sign > 0].cumprod().astype(bool)
            halves.append(np.array([change, speed])[:, onwards])
            is_end = onwards.all() and (side.fold or side.end)
            ends.append(speed[-1] if is_end else sign * steady * np.inf)
        change, speed = np.c_[halves[0][:, :0:-1], halves[1]][:, :: int(np.sign(steady))]
        u = _through_zero(speed[0], speed[-1])
        given, tables = np.interp(u, speed, change), np.zeros((4, _TABLE))
        tables[GAIN] = _gain(slope, u) - 1
        tables[EXCESS] = u.clip(speed[0], speed[-1]) - steady * given * (1 + tables[GAIN])
        tables[FIRING] = self._firing(given)
        return Memory(linear, mode, (u[0], u[-1]), tables, (min(ends), max(ends)), misfit)

    def felt_memory(
        self,
        linear: Array,
        size: float,
        scales: fitting.Scales,
        limits: tuple[float, float],
        misfit: float,
    ) -> Memory:
        steady, own = linear[:, WEIGHT].sum(), self._wave.parameter(self._name)
        felt, halves, ends, kept = [], [], [], [_Other(0, 0, 0, self.others[0].transfer)]
        for side, curve, sign, limit in zip(
            self._sides, self._curves, (-1, 1), limits, strict=True
        ):
            others = [other for other in self.others if other.change * sign > 0]
            alike = _alike(others or self.others, size)
            transfers, shifts = [o.transfer for o in alike], np.array([o.shift for o in alike])
            felt.append(
                fitting.felt_input(linear, transfers, shifts, scales, self._name == CURVATURE)
            )
            errors = [
                np.abs(fitting.felt_errors(linear, felt[-1], o.transfer)).max() for o in others
            ]
            odd = [n for n, o in enumerate(others) if n and errors[n] > _OTHER_KIND and o.speed > 0]
            if odd:
                # It speeds up because the medium ahead is about to fire, which takes long.
                others, last = others[: odd[0]], others[odd[0] - 1]
                end = last.speed + last.transfer.steady * (limit - own - last.change)
                curve = np.c_[curve[:, curve[0] * sign <= last.change * sign], [limit - own, end]]
            is_end = not odd and (side.fold or side.end)
            ends.append(curve[0, -1] if is_end else sign * np.inf)
            halves.append(curve)
            # At a fold the depth is infinite too.
            kept += [] if side.fold else others
        change, speed = np.c_[halves[0][:, :0:-1], halves[1]]
        u, tables = _through_zero(change[0], change[-1]), np.zeros((4, _TABLE))
        tables[EXCESS] = np.interp(u, change, speed - steady * change)
        tables[SHIFT] = np.interp(u, *np.array(sorted((o.change, o.shift) for o in kept)).T)
        tables[FIRING] = self._firing(u)
        return Memory(
            linear, np.concatenate(felt), (u[0], u[-1]), tables, (ends[0], ends[1]), misfit
        )

    def _spread_out(self, side: Side) -> list[WavePoint]:
        chosen = side.points[:1]
        for point in side.points[1 : side.fold]:
            if np.linalg.norm(point.place - chosen[-1].place) > 0.7 * _STEP:
                chosen.append(point)
        last = side.points[: side.fold][-1]
        return chosen[1:] + [last] * (last is not chosen[-1])

    def _other(self, point: WavePoint) -> _Other:
        wave, flat, name = point.wave, self._origin.wave, self._name
        k, s = np.array([0, 0.4, 1.2, 3.5]) / flat.thickness, np.array([0, 0.4j]) * flat.rate_scale
        shift = 0.0
        if name != CURVATURE:
            depth, flat_depth = (
                depth_of(p.wave, p.response.adjoint) for p in (point, self._origin)
            )
            shift = depth - flat_depth
        return _Other(
            wave.parameter(name) - flat.parameter(name),
            excess_speed(wave) - excess_speed(flat),
            shift,
            transfer(wave, name, k, s),
        )

    def _firing(self, changes: Array) -> Array:
        """The speed at which a front crosses the band in the time that its light takes to fire."""
        wave, samples = self._wave, np.linspace(changes.min(), changes.max(), 25)
        if self._name == CURVATURE:
            return np.zeros_like(changes)
        reach, speeds = wave.control_jumps[1] - (wave.front or 0.0), np.zeros_like(samples)
        for n, value in enumerate(wave.parameter(self._name) + samples):
            for t, state in follow_kinetics(with_control(wave.model, value), wave.ahead):
                if t > 10 * reach / wave.speed_scale:
                    break
                if is_excited(wave.model, state[0]):
                    speeds[n] = reach / t
                    break
        return np.interp(changes, samples, speeds)


def _through_zero(low: float, high: float) -> Array:
    """Evenly spaced values that cover the range, of which one is 0."""
    step = (high - low) / (_TABLE - 2)
    return step * (np.arange(_TABLE) + np.floor(low / step))
