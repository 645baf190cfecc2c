"""The co-moving frame: a window that follows the front by whole cells."""

import math

import numpy as np

from fullrd.grid.domain import Domain
from fullrd.models.model import Model, is_excited
from fullrd.models.rest import rest_state
from kstool.common.types import Array, SavedState
from kstool.errors import InputError

# A window that must widen grows by at least this share, so that it seldom has to.
_GROWTH = 0.15


class Window:
    """Keeps the foremost point of the front in place, and feeds in medium at rest.

    With margins it is `cells` long, and widens up to the domain's length by taking in medium
    ahead without dropping any behind. It never makes up medium that a pulse has left.
    """

    def __init__(self, model: Model, domain: Domain) -> None:
        self._model, self._domain, self._rest = model, domain, rest_state(model)
        self._dx = domain.spacing[0]
        self.cells = domain.shape[0]
        self._moved = self._grown = 0
        self._anchor, self._rear_was_calm = 0.0, False

    @property
    def offset(self) -> float:
        """The laboratory position of the window's x = 0."""
        return self._moved * self._dx

    def open(self, state: Array, front: Array | None) -> Array:
        """The part of the initial state that the window holds."""
        if front is None:
            raise InputError(
                "The co-moving frame follows a front that spans the channel, and the initial state "
                'has none. Use frame = "lab".'
            )
        if self._model.given_ahead:
            # The initial state may have let the given one settle.
            self._rest = np.array(state[:, -1, 0], dtype=float)
        if self._margins:
            self._moved = max(0, math.floor(self._rear(state, front, self._margins[0]) / self._dx))
            end = math.ceil((front.max() + self._margins[1]) / self._dx)
            self.cells = min(max(end - self._moved, 8), self.cells)
            state = self._continued(state[:, self._moved : self._moved + self.cells])
        self._anchor = float(front.max() - self.offset)
        self._rear_was_calm = self._model.behind is None and not self._excited(state)[0]
        return state

    def follow(self, state: Array, front: Array) -> Array:
        """Shift `state` in place after a front in the laboratory frame, or return a longer one."""
        if self._margins:
            missing = front.max() - self._rear(state, front, self._margins[0]) - self._anchor
            if (cells := math.ceil(missing / self._dx) - self._grown) > 0:
                room = self._domain.shape[0] - self.cells
                cells = min(max(cells, round(_GROWTH * self.cells)), room)
                self.cells, self._grown = self.cells + cells, self._grown + cells
                state = self._continued(state)
        lead = int(np.trunc((front.max() - self.offset - self._anchor) / self._dx))
        cells = lead if lead < 0 else max(0, lead - self._grown)
        # Each species is shifted separately, as an overlapping copy needs a temporary array.
        for field, rest in zip(state, self._rest, strict=True):
            if cells > 0:
                field[:-cells], field[-cells:] = field[cells:], rest
            elif cells < 0:
                field[-cells:] = field[:cells]
                field[:-cells] = field[-cells]
        self._moved += cells
        return state

    def cuts_off(self, state: Array, front: Array) -> bool:
        """Whether the front, or a piece that broke off, has come to the rear end."""
        if self._margins and front.min() - self.offset < min(self._margins[0], self._anchor) / 2:
            return True
        if not self._rear_was_calm:
            return False
        # The wave's own excited zone may be longer than the window; a piece apart from it counts.
        rows = np.flatnonzero(is_excited(self._model, state[0, 0]))
        behind = np.arange(1, self.cells + 1)[:, None] * self._dx < front[rows] - self.offset
        return bool((behind & ~is_excited(self._model, state[0][:, rows])).any())

    def saved_state(self) -> SavedState:
        return {
            "cells": (self.cells, self._moved, self._grown),
            "anchor": self._anchor,
            "rear_was_calm": self._rear_was_calm,
            **({"fed": self._rest.tolist()} if self._model.given_ahead else {}),
        }

    def restore(self, saved: SavedState) -> None:
        self.cells, self._moved, self._grown = saved["cells"]
        self._anchor, self._rear_was_calm = saved["anchor"], saved["rear_was_calm"]
        self._rest = np.array(saved.get("fed", self._rest))

    @property
    def _margins(self) -> tuple[float, float] | None:
        if self._domain.margins == "auto":
            raise InputError(
                'margins = "auto" is for scenarios. Give Domain the pair `wave.margins`.'
            )
        return self._domain.margins

    def _rear(self, state: Array, front: Array, behind: float) -> float:
        """Return where the window should begin: behind the front and any piece that broke off."""
        if self._model.behind is not None or self._model.given_ahead:
            return float(front.min() - behind)
        last = self._excited(state).argmax() * self._dx + self.offset
        return float(min(front.min() - behind, last - behind / 2))

    def _excited(self, state: Array) -> Array:
        return np.asarray(is_excited(self._model, state[0]).any(axis=1))

    def _continued(self, state: Array) -> Array:
        if state.shape[1] == self.cells:
            return state
        longer = np.empty((len(state), self.cells, state.shape[2]), state.dtype)
        longer[:, : state.shape[1]], longer[:, state.shape[1] :] = state, self._rest[:, None, None]
        return longer
