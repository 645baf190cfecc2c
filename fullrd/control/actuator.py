"""The feedback loop of a run: measure the fronts, apply the law, and light a band round them."""

from collections import deque
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from fullrd.control.feedback import Feedback
from fullrd.curvature.band import carry, carry_along_x
from fullrd.curvature.fronts import Segment, front_segments, lattice_of
from fullrd.grid.domain import Domain
from fullrd.models.model import Model, control_value
from fullrd.stepping.scheme import Scheme
from kstool.common.types import Array, SavedState

if TYPE_CHECKING:
    from fullrd.tissue.tissue import Conditions


@dataclass(frozen=True, eq=False)
class _Image:
    """The band's cells as sorted flat indices, and their values, in a window moved by `shift`."""

    cells: Array
    values: Array
    shift: int


class Actuator:
    def __init__(
        self, settings: Feedback, model: Model, domain: Domain, dt: float, scheme: Scheme
    ) -> None:
        self.settings = settings = settings.resolved(model, dt, scheme.order)
        self._model, self._domain, self._dt, self._order = model, domain, dt, scheme.order
        self._lattice = lattice_of(model, domain)
        self._field = np.full(domain.shape, control_value(model), scheme.precision)
        self._background = np.broadcast_to(control_value(model), self._field.size)
        self._tissue: Conditions | None = None
        self._stride, self._delay = (
            round((t or 0) / dt) for t in (settings.interval, settings.delay)
        )
        self._next_measurement = round(settings.start / dt)
        self._waiting: deque[tuple[int, _Image]] = deque()
        self._shown = _Image(np.empty(0, int), np.empty(0), 0)
        self._commands = self._clipped = 0

    @property
    def control(self) -> Array | None:
        """The control parameter over (x, y), or None while a plain medium is unlit."""
        return self._field if self._shown.cells.size or self._tissue else None

    @property
    def clipped(self) -> float:
        """The share of all measured front points at which the law went beyond the limits."""
        return self._clipped / max(self._commands, 1)

    @property
    def next_step(self) -> int:
        return min([self._next_measurement, *(due for due, _ in list(self._waiting)[:1])])

    def look_at(self, tissue: "Conditions") -> None:
        """From now on, measure in this tissue, and let its field be the light outside the band."""
        if tissue is not self._tissue:
            self._tissue = tissue
            self._background = tissue.fields[self._model.control_index()].reshape(-1)
            self._field.reshape(-1)[:] = self._background
            self._show(self._shown, self._shown.shift)

    def act(self, steps: int, state: Array, offset: float) -> None:
        shift = round(offset / self._domain.spacing[0])
        if shift != self._shown.shift:
            self._show(self._shown, shift)
        if steps == self._next_measurement:
            self._waiting.append((steps + self._delay, self._measure(steps, state, shift)))
            self._next_measurement += self._stride
        if self._waiting and self._waiting[0][0] == steps:
            self._show(self._waiting.popleft()[1], shift)

    def saved_state(self) -> SavedState:
        return {
            "counts": (self._next_measurement, self._commands, self._clipped),
            "shown": vars(self._shown),
            "waiting": [(due, vars(image)) for due, image in self._waiting],
        }

    def restore(self, saved: SavedState) -> None:
        self._next_measurement, self._commands, self._clipped = saved["counts"]
        self._waiting = deque((due, _Image(**image)) for due, image in saved["waiting"])
        self._show(_Image(**saved["shown"]), saved["shown"]["shift"])

    def _show(self, image: _Image, shift: int) -> None:
        flat = self._field.reshape(-1)
        if self._shown.cells.size:
            lit = slice(self._shown.cells[0], self._shown.cells[-1] + 1)
            flat[lit] = self._background[lit]
        if image.shift != shift:
            # The light stays where it is in the laboratory when the window moves on.
            cells = image.cells + (image.shift - shift) * self._domain.shape[1]
            inside = slice(*np.searchsorted(cells, [0, self._field.size]))
            image = _Image(cells[inside], image.values[inside], shift)
        self._shown = image
        flat[image.cells] = image.values.astype(flat.dtype)

    def _measure(self, steps: int, state: Array, shift: int) -> _Image:
        settings, seen = self.settings, None
        if settings.noise:
            random = np.random.default_rng([settings.seed, steps])
            seen = state[0] + settings.noise * random.standard_normal(self._domain.shape)
        segments = front_segments(
            self._model,
            self._domain,
            state,
            self.control,
            seen=seen,
            smoothing=settings.smoothing,
            method=settings.method,
            order=self._order,
            backs=settings.backs,
            tissue=self._tissue,
        )
        if not segments:
            return _Image(np.empty(0, int), np.empty(0), shift)
        asked = settings.values(np.concatenate([s.kappa for s in segments]), steps * self._dt)
        given = np.clip(asked, *settings.limits) if settings.limits else asked
        self._commands += asked.size
        self._clipped += int(np.count_nonzero(given != asked))

        points, ends, following, joined = self._links(segments)
        bends = np.zeros_like(given)
        if self._order == 4:
            bends = np.where(joined < 0, given, given[joined]) - 2 * given + given[following]
        along = np.column_stack([given, given[following], (bends + bends[following]) / 2])
        dx = self._domain.spacing[0]
        reach = settings.band + (1.5 * dx if self._order == 4 else 0.0)
        spread = carry if settings.spread == "normals" else carry_along_x
        cells, distance, values = spread(self._lattice, reach, points, ends, along, joined)
        share = _lit_share((settings.band - distance) / dx, self._order)
        background = self._background[cells]
        change = share * (values - background)
        if self._order == 4 and settings.limits:
            low, high = (limit - background for limit in settings.limits)
            change = np.clip(change, np.minimum(low, 0), np.maximum(high, 0))
        changed = change != 0
        return _Image(cells[changed], (background + change)[changed], shift)

    def _links(self, segments: list[Segment]) -> tuple[Array, Array, Array, Array]:
        """The points, where the piece from each ends, and the numbers of its two neighbours."""
        points = np.concatenate([segment.points for segment in segments])
        counts = np.array([len(segment.points) for segment in segments])
        last = np.cumsum(counts) - 1
        following, joined = np.arange(len(points)) + 1, np.arange(len(points)) - 1
        following[last], joined[last - counts + 1] = last, -1
        period = np.where(self._lattice.periodic, self._lattice.size, np.inf)
        chord = points[following] - points
        chord -= np.round(chord / period) * self._lattice.size
        return points, points + chord, following, joined


def _lit_share(depth: Array, order: int) -> Array:
    """How much of the change a cell gets that lies `depth` cells inside the band's edge.

    A sum over cells then equals the integral up to the edge, to the order of the scheme.
    """
    if order == 2:
        return np.clip(depth + 0.5, 0, 1)
    share, near = (depth > 0).astype(float), np.abs(depth) < 2
    # The integral of the weight that cubic interpolation gives the cell.
    s = np.abs(depth[near])
    inner = s * (24 - s * (6 + s * (8 - 3 * s))) / 24
    outer = 0.5 + (2 - s) ** 2 * (2 - (2 - s) ** 2) / 24
    share[near] = 0.5 + np.sign(depth[near]) * np.where(s < 1, inner, outer)
    return share
