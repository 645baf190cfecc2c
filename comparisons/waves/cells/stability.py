"""The growth rates of the disturbances of a cell.

In coordinates that follow the front, a disturbance (δU, δφ) exp(ωt) with δu = 0 at ξ = 0 obeys

    ω (δU − Uξ δφ) = (∂F/∂U) δU + (∂F/∂φ) δφ,

which is written ωBx = Jx below. The shift of the whole cell is projected out. Under a feedback that
lags, x also holds the history h(τ) = δφ(t − τ), which obeys ωh = −∂h/∂τ.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.interpolate import BarycentricInterpolator

from comparisons.waves.cells.equations import Cell
from comparisons.waves.cells.newton import weights
from comparisons.waves.discretisation.far_field import foot_weights
from fullrd.control.feedback import Feedback
from kstool.common.types import Array
from kstool.continuation import NotConvergedError

_HISTORY_POINTS = 6
# The depths of the Krylov space at which its eigenvalues are examined.
_DEPTHS = (8, 12, 18, 26, 38)
_ACCURACY, _DECAYING_MODES = 1e-3, 2
# A wake that hardly counts in the norm keeps the continuous spectrum away from the eigenvalues.
_LEAST_WEIGHT = 1e-5
# The factor on the shift in the search for fast modes.
_FAST = 6.0
# The damping rate at the rear of a leading edge, in units of the front's speed over its thickness.
_ABSORPTION = 1e3


@dataclass(frozen=True, eq=False)
class Modes:
    """The leading eigenvalues by falling real part, and δφ and δU of each along a last axis."""

    values: Array
    fronts: Array
    profiles: Array

    @property
    def unstable(self) -> int:
        return int(np.count_nonzero(self.values.real > 0))


def leading_modes(cell: Cell, odd: bool = False, speed_up: float = 1.0) -> Modes:
    """Return all modes that grow and the first that decay, by block Arnoldi with shift and invert.

    With `odd` they are the modes that are odd about the walls. The search starts from the longest
    bends of the front and from one random disturbance. It finds no decaying mode that lies deep in
    the continuous spectrum, so the list of a very stable cell may be empty. The shift σ is
    multiplied by `speed_up`.
    """
    inverse = _ShiftInvert(cell, odd, speed_up * _shift_for(cell))
    block = inverse.first_block()
    width, basis = block.shape[1], np.empty((_DEPTHS[-1] + 1, block.shape[1], block.shape[0]))
    hessenberg = np.zeros((width * len(basis), width * len(basis)))
    basis[0] = np.linalg.qr(inverse(block))[0].T
    for depth in range(1, len(basis)):
        size, block = width * depth, inverse(basis[depth - 1].T)
        known = basis[:depth].reshape(size, -1)
        for _ in range(2):
            hessenberg[:size, size - width : size] += (overlap := known @ block)
            block -= known.T @ overlap
        block, rest = np.linalg.qr(block)
        basis[depth], hessenberg[size : size + width, size - width : size] = block.T, rest
        if depth not in _DEPTHS:
            continue
        theta, vectors = np.linalg.eig(hessenberg[:size, :size])
        values = inverse.shift + 1 / (theta + 0j)
        errors = np.linalg.norm(rest @ vectors[-width:], axis=0) / np.abs(theta) ** 2
        is_found = errors < _ACCURACY * np.maximum(np.abs(values), 0.1 * inverse.shift)
        order = np.flatnonzero(is_found)[np.argsort(-values.real[is_found], kind="stable")]
        growing = int((values.real[order] > 0).sum())
        wanted = growing + _DECAYING_MODES
        # A value whose error is as large as the value belongs to no eigenvalue yet.
        is_open = ~is_found & (errors < 0.5 * np.abs(values))
        if depth == _DEPTHS[-1]:
            is_done = growing > 0 or not (values.real[is_open] > 0).any()
        elif depth >= _DEPTHS[2]:
            is_done = not (values.real + errors / 2 > 0)[is_open].any()
        else:
            is_done = (
                order.size >= wanted
                and not (values.real + errors / 2 > values.real[order[growing]])[is_open].any()
            )
        if is_done:
            order = order[: wanted + 4]
            profiles, fronts, _ = inverse.unpack(known.T @ vectors[:, order])
            return Modes(values[order], fronts, profiles)
    raise NotConvergedError("the eigenvalues of the cell did not converge")


def growth_rates(cell: Cell, periodic: bool) -> Array:
    """Return the leading eigenvalues, which between periodic walls include those of odd modes.

    A second search with a larger shift looks for fast modes that the first may have missed.
    """
    found = []
    for odd in (False, True)[: 1 + periodic]:
        slow, fast = (leading_modes(cell, odd, factor).values for factor in (1.0, _FAST))
        gaps = np.abs(fast[:, None] - slow).min(axis=1, initial=np.inf)
        is_new = gaps > 10 * _ACCURACY * np.maximum(np.abs(fast), _FAST * _shift_for(cell))
        is_new &= fast.real > (slow.real.min(initial=0) if slow.size else -np.inf)
        found += [slow, fast[is_new]]
    values = np.concatenate(found)
    return values[np.lexsort((-values.imag, -values.real))]


class _ShiftInvert:
    """Applies (J − σB)⁻¹B to vectors that are scaled by how much the front feels each entry."""

    def __init__(self, cell: Cell, odd: bool, shift: float) -> None:
        line, count = cell.line, cell.phi.size
        self._cell, self._modes = cell, replace(cell.lines, odd=odd)
        modes, self._scales = self._modes, _scales_of(cell)[:, None, None]
        self._front_scale = line.thickness / count**0.5
        self.shift = shift
        self._memory, inflow, self._seen = _history(cell.feedback, shift)
        self._carried = self._memory @ inflow
        now, self._measured = cell.by_front(modes)
        gain = self._seen[0] + self._seen[1:] @ self._carried
        columns = now + gain * self._measured + shift * cell.along[..., None] * modes.values
        # The neutral mode is a shift along x, or along y for odd modes. A flat front has no such.
        self._neutral, moved = np.eye(count)[0] * (not odd), np.zeros_like(cell.u)
        if odd and cell.depth:
            self._neutral = modes.to_modes @ cell.lines.slopes @ cell.phi / cell.depth
            moved = cell.u @ cell.lines.first_derivative.T / cell.depth
        drift = self._inertia(moved[..., None], self._neutral[:, None])[..., 0]
        drift -= self._seen[1:] @ self._memory.sum(axis=1) * self._measured @ self._neutral
        row = np.r_[self._neutral, not self._neutral.any()]
        decay = shift * line.space.mass + _absorption(cell)
        self._factors = cell.factorise(np.dstack([columns, drift]), row[None], modes, decay)

    def first_block(self) -> Array:
        cell, random = self._cell, np.random.default_rng(0)
        count = cell.phi.size
        bends = min(count - 1, max(4, count // 3))
        u = np.zeros((*cell.u.shape, bends + 1))
        fronts = np.eye(count, bends + 1, self._modes.odd - 1)
        u[..., -1] = self._scales[..., 0] * random.standard_normal(cell.u.shape)
        return self._pack(u, fronts, np.zeros((len(self._memory), *fronts.shape)))

    def __call__(self, block: Array) -> Array:
        u, fronts, history = self.unpack(block)
        history = np.tensordot(self._memory, history, 1)
        load = self._inertia(u, fronts) - self._measured @ np.tensordot(self._seen[1:], history, 1)
        u, q = self._factors.solve(load, np.zeros_like(fronts), np.zeros_like(fronts[:1]))
        history += np.multiply.outer(self._carried, q[:-1])
        history -= np.multiply.outer(self._memory.sum(axis=1), np.outer(self._neutral, q[-1]))
        return self._pack(u, q[:-1], history)

    def unpack(self, block: Array) -> tuple[Array, Array, Array]:
        shape = self._cell.u.shape
        rows = block.reshape(len(block) // shape[1], shape[1], block.shape[1])
        u, fronts = np.split(rows, [shape[0]])
        return u * self._scales, fronts[0] * self._front_scale, fronts[1:] * self._front_scale

    def _pack(self, u: Array, fronts: Array, history: Array) -> Array:
        parts = u / self._scales, fronts[None] / self._front_scale, history / self._front_scale
        return np.concatenate(parts).reshape(-1, u.shape[-1])

    def _inertia(self, u: Array, fronts: Array) -> Array:
        mass = (self._cell.line.space.mass @ u.reshape(len(u), -1)).reshape(u.shape)
        return mass - self._cell.along[..., None] * (self._modes.values @ fronts)


def _absorption(cell: Cell) -> sparse.sparray:
    """Return the term that removes all disturbances from the rear element of a leading edge.

    The front does not feel that element. But a cut may fall on the wave's back, and would then have
    growing modes that the whole wave lacks. For a whole wave the term is zero.
    """
    space = cell.line.space
    rear = space.index[:, 0].ravel()
    rate = _ABSORPTION * cell.line.rate_scale * cell.line.cut
    return space.matrix(rear, rear, rate * space.mass.diagonal()[rear])


def _scales_of(cell: Cell) -> Array:
    """Return the size that a disturbance may have at each unknown along a line, in the norm.

    In an unstable state ahead it must be as steep as μ*, just as for the plane wave.
    """
    return cell.sizes / weights(cell, _LEAST_WEIGHT) * foot_weights(cell.line)


def _shift_for(cell: Cell) -> float:
    """Return a rate between that of the front's passage and that of diffusion across a cell."""
    rate = cell.line.rate_scale
    k = cell.lines.wavenumbers[cell.mode] or max(np.pi / cell.width, 0.5 / cell.line.thickness)
    slowest = cell.line.model.diffusion.max() * k**2
    return float(0.5 * np.sqrt(rate * slowest))


def _history(feedback: Feedback | None, shift: float) -> tuple[Array, Array, Array]:
    """Discretise the history at Chebyshev points, the first of which is the present.

    Returns (−∂/∂τ − σ)⁻¹ on the others, their column of ∂/∂τ for the first, and the weights of all
    in the mean over the ages at which the loop sees the front.
    """
    delay, interval = (feedback.delay, feedback.interval or 0.0) if feedback else (0.0, 0.0)
    if not delay + interval:
        return np.empty((0, 0)), np.empty(0), np.ones(1)
    points = (1 - np.cos(np.linspace(0, np.pi, _HISTORY_POINTS + 1))) / 2
    basis = BarycentricInterpolator(points, np.eye(points.size))
    derivative = basis.derivative(points) / (delay + interval)
    nodes, shares = np.polynomial.legendre.leggauss(_HISTORY_POINTS)
    seen = shares / 2 @ basis((delay + interval * (1 + nodes) / 2) / (delay + interval))
    memory = np.linalg.inv(-derivative[1:, 1:] - shift * np.eye(_HISTORY_POINTS))
    return memory, derivative[1:, 0], seen
