"""The laboratory's `Controller` inside a 2D run, which it sees through a simulated camera."""

from dataclasses import replace
from typing import Any

import numpy as np

from fullrd.control.controller import Controller
from fullrd.control.feedback import Feedback
from fullrd.control.light import Illumination
from fullrd.grid.lattice import Lattice
from fullrd.models.model import Model, control_value, excited_side
from kstool.common.types import Array, SavedState


class CameraLoop:
    """The camera has one pixel for each cell, with x along its rows. It moves with the window."""

    def __init__(self, settings: Feedback, model: Model, lattice: Lattice) -> None:
        assert settings.camera
        self._settings, self._lattice, self._shift = settings, lattice, 0
        self._camera, self._model = settings.camera, model
        self._controller = self._new_controller(control_value(model), None)

    def set_medium(self, background: Array, mask: Array | None) -> None:
        saved, self._controller = self.saved_state(), self._new_controller(background, mask)
        self.restore(saved)

    def light(
        self, field: Array, t: float, shift: int, random: np.random.Generator
    ) -> Illumination:
        """Photograph the first species, and return the controller's illumination."""
        # The reference frames follow the window, which may have moved and changed its length.
        rows = np.arange(len(field)) + shift - self._shift
        detector, self._shift = self._controller.sight, shift
        detector.references = [old.take(rows, axis=0, mode="clip") for old in detector.references]
        self._controller.origin = shift * self._lattice.spacing[0]
        image = self._controller.update(self._camera.photograph(self._model, field, random), t)
        cells = np.flatnonzero(image != self._background)
        return replace(self._controller.light, cells=cells, values=image.ravel()[cells])

    def saved_state(self) -> SavedState:
        detector = self._controller.sight
        seen = {"shift": self._shift, "remembered": detector.references, "ages": detector.ages}
        return seen | {"memory": self._controller.memory}

    def restore(self, saved: SavedState) -> None:
        detector, self._shift = self._controller.sight, saved["shift"]
        detector.references, detector.ages = list(saved["remembered"]), tuple(saved["ages"])
        self._controller.memory = saved.get("memory")

    def _new_controller(self, background: float | Array, mask: Array | None) -> Controller:
        self._background = background
        edges: Any = tuple("periodic" if wraps else "wall" for wraps in self._lattice.periodic)
        controller = Controller(
            self._settings,
            background=background,
            level=self._camera.level(self._model),
            pixel_size=self._lattice.spacing,
            dark=excited_side(self._model) < 0,
            blur=self._camera.blur,
            mask=mask,
            edges=edges,
            direction="down",
        )
        controller.follows_light = False
        return controller
