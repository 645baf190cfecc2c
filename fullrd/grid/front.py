"""The front x = φ(y) of a simulated wave, to a fraction of a cell."""

import numpy as np

from fullrd.grid.domain import Domain
from fullrd.grid.scheme import PAPERS_SCHEME, Scheme
from fullrd.grid.subcell import crossing_share
from fullrd.models.model import Model, is_excited
from kstool.common.types import Array, SavedState


def locate_front(
    model: Model,
    domain: Domain,
    state: Array,
    near: Array | None = None,
    *,
    scheme: Scheme = PAPERS_SCHEME,
) -> Array | None:
    """The front x = φ(y) of a state, to a fraction of a cell.

    It lies where the first species crosses the model's level, with the excited side behind.

    Parameters
    ----------
    model : Model
        The medium.
    domain : Domain
        The grid.
    state : ndarray
        The fields over (species, x, y).
    near : ndarray, optional
        An earlier front. Each row then gives the crossing closest to it, and not the foremost.
    scheme : Scheme, optional
        The crossing is interpolated from twice as many cells as its order.

    Returns
    -------
    ndarray or None
        φ at `domain.y`, or None if a row has no crossing. If x is periodic, φ is continuous across
        that boundary, and may leave 0 … length.

    Examples
    --------
    >>> from fullrd import Domain, box_wave, load_model, locate_front
    >>> model, domain = load_model("barkley"), Domain(length=40, width=0.4, dx=0.2)
    >>> locate_front(model, domain, box_wave(model, domain, position=25)).round(1)
    array([25., 25.])
    """
    nx, ny = domain.shape
    dx, wraps, field = domain.spacing[0], domain.wraps(model), state[0]
    excited = is_excited(model, field)
    leading_edge = excited & ~np.roll(excited, -1, axis=0)
    if not wraps:
        leading_edge[-1] = False
    i, j = np.divmod(np.flatnonzero(leading_edge), ny)
    x = (i + 1) * dx
    if near is not None and wraps:
        x += domain.length * np.round((near[j] - x) / domain.length)
    order = np.lexsort((-x if near is None else np.abs(x - near[j]), j))
    rows, first = np.unique(j[order], return_index=True)
    if rows.size < ny:
        return None
    chosen = order[first]
    stencil = i[chosen] + np.arange(1 - scheme.order, 1 + scheme.order)[:, None]
    values = field[stencil % nx if wraps else np.clip(stencil, 0, nx - 1), rows] - model.level
    front = x[chosen] + (crossing_share(values) - 0.5) * dx
    return np.unwrap(front, period=domain.length) if wraps else front


def mean_x(domain: Domain, front: Array) -> float:
    """⟨x⟩, the mean of φ less φ at y = 0, which lies half a cell outside the first row."""
    wide = np.pad(front, 2, "wrap") if domain.walls == "periodic" else np.pad(front, 2, "symmetric")
    return float(front.mean() - wide[:4] @ np.array([-1, 9, 9, -1]) / 16)


class FrontTracker:
    """Follows one front through a run, and measures its speed."""

    def __init__(self, model: Model, domain: Domain, scheme: Scheme) -> None:
        self.front: Array | None = None
        self._model, self._domain, self._scheme = model, domain, scheme
        self._path: list[tuple[float, float]] = []

    def update(self, t: float, state: Array, offset: float, keep: bool) -> None:
        """Locate the front in a state that begins at x = `offset`, and record it if `keep`."""
        domain = self._domain.shortened(state.shape[1])
        near = None if self.front is None else self.front - offset
        found = locate_front(self._model, domain, state, near, scheme=self._scheme)
        if found is not None and near is not None and abs(found - near).max() > domain.length / 3:
            # No front is that fast, so the tracked one has gone and this is another wave.
            found = None
        self.front = None if found is None else found + offset
        if self.front is None:
            self._path.clear()
        elif keep:
            if len(self._path) >= 4096:
                del self._path[1::2]
            self._path.append((t, float(self.front.mean())))

    def speed(self, now: float) -> float | None:
        """The slope of the mean position over the later half of the time it has been followed."""
        earlier = [point for point in self._path if point[0] < now * (1 - 1e-12)]
        if self.front is None or not earlier:
            return None
        t, position = np.array([*earlier, (now, self.front.mean())]).T
        late = t >= min((t[0] + t[-1]) / 2, t[-2])
        return float(np.polyfit(t[late] - t[-1], position[late], 1)[0])

    def saved_state(self) -> SavedState:
        return {"front": self.front, "path": np.array(self._path)}

    def restore(self, saved: SavedState) -> None:
        self.front, self._path = saved["front"], list(map(tuple, saved["path"].tolist()))
