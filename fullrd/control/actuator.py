"""The feedback loop of a 2D run, which measures the fronts and lights a band round them."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from fullrd.control.camera_loop import CameraLoop
from fullrd.control.feedback import Feedback
from fullrd.control.light import illuminate_fronts
from fullrd.control.running import LoopLaw
from fullrd.curvature.fronts import front_segments
from fullrd.grid.domain import Domain
from fullrd.grid.lattice import lattice_of
from fullrd.grid.scheme import Scheme
from fullrd.grid.stencil import Conditions
from fullrd.models.model import Model, control_value
from kstool.common.types import Array, SavedState


@dataclass(frozen=True, eq=False)
class _Image:
    """The band's cells as sorted flat indices, with their values.

    `shift` is the position of the co-moving window, in cells, when the image was made.
    """

    cells: Array
    values: Array
    shift: int


class Actuator:
    """Sets the control field to the law's value near each front, with an interval and a delay."""

    def __init__(
        self, settings: Feedback, model: Model, domain: Domain, dt: float, scheme: Scheme
    ) -> None:
        self.settings = settings = settings.resolved(model, dt, scheme.order)
        self._model, self._domain, self._dt, self._order = model, domain, dt, scheme.order
        self._lattice = lattice_of(model, domain)
        self._field = np.full(domain.shape, control_value(model), scheme.precision)
        self._background = np.broadcast_to(control_value(model), self._field.size)
        self._tissue: Conditions | None = None
        durations = settings.interval, settings.delay
        self._stride, self._delay = (round((t or 0) / dt) for t in durations)
        self._next_measurement = round(settings.start / dt)
        self._delayed: deque[tuple[int, _Image]] = deque()
        self._shown = _Image(np.empty(0, int), np.empty(0), 0)
        self._commands = self._clipped = 0
        self._memory: Array | None = None
        self._law = LoopLaw(settings, domain.channel, self._lattice)
        self._camera_loop = CameraLoop(settings, model, self._lattice) if settings.camera else None

    @property
    def control(self) -> Array | None:
        """The control parameter over (x, y), or None while a plain medium is unlit."""
        return self._field if self._shown.cells.size or self._tissue else None

    @property
    def clipped(self) -> float:
        """The fraction of all measured front points at which the law exceeded the limits."""
        return self._clipped / max(self._commands, 1)

    @property
    def next_step(self) -> int:
        """The number of the next step at which the loop measures or shows an image."""
        return min([self._next_measurement, *(due for due, _ in list(self._delayed)[:1])])

    def set_medium(self, tissue: Conditions) -> None:
        """Measure in this tissue from now on, and use its field as the light outside the band."""
        if tissue is not self._tissue:
            self._tissue = tissue
            self._background = tissue.fields[self._model.control_index()].reshape(-1)
            self._field.reshape(-1)[:] = self._background
            self._show(self._shown, self._shown.shift)
            if self._camera_loop:
                background = self._background.reshape(self._domain.shape)
                self._camera_loop.set_medium(background, tissue.clear)

    def act(self, steps: int, state: Array, offset: float) -> None:
        """Take a measurement if one is due, and show any image whose delay has passed."""
        shift = round(offset / self._domain.spacing[0])
        if shift != self._shown.shift:
            self._show(self._shown, shift)
        if steps == self._next_measurement:
            self._delayed.append((steps + self._delay, self._measure(steps, state, shift)))
            self._next_measurement += self._stride
        if self._delayed and self._delayed[0][0] == steps:
            self._show(self._delayed.popleft()[1], shift)

    def saved_state(self) -> SavedState:
        return {
            "counts": (self._next_measurement, self._commands, self._clipped),
            "shown": vars(self._shown),
            "memory": self._memory,
            "waiting": [(due, vars(image)) for due, image in self._delayed],
        } | ({"filming": self._camera_loop.saved_state()} if self._camera_loop else {})

    def restore(self, saved: SavedState) -> None:
        self._next_measurement, self._commands, self._clipped = saved["counts"]
        self._memory = saved.get("memory")
        self._delayed = deque((due, _Image(**image)) for due, image in saved["waiting"])
        self._show(_Image(**saved["shown"]), saved["shown"]["shift"])
        if self._camera_loop:
            self._camera_loop.restore(saved["filming"])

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
        settings, t, seen = self.settings, steps * self._dt, None
        random = np.random.default_rng([settings.seed, steps])
        if settings.noise:
            seen = state[0] + settings.noise * random.standard_normal(self._domain.shape)
        if self._camera_loop:
            light = self._camera_loop.light(state[0] if seen is None else seen, t, shift, random)
        else:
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
            origin = np.array([shift * self._domain.spacing[0], 0])
            asked, self._memory = self._law(segments, t, lambda rows: rows + origin, self._memory)
            light = illuminate_fronts(
                segments, asked, settings, self._lattice, self._background, self._order
            )
        self._commands += light.commands
        self._clipped += light.clipped
        return _Image(light.cells, light.values, shift)
