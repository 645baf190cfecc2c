"""Formulas as functions of NumPy arrays. They are held as source, and so are kept without SymPy."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from kstool.common.types import Array


@dataclass(frozen=True)
class ArrayFunction:
    """f(state, parameter values): `count` formulas, stacked along the first axis as species are."""

    source: str
    count: int

    def __call__(self, state: Array, values: Sequence[Any]) -> Array:
        # Both sides of a switch are evaluated; callers check the side that is kept.
        with np.errstate(all="ignore"):
            computed = self._evaluate(*state, *values)
        result = np.empty((self.count, *state.shape[1:]))
        for row, value in enumerate(computed):
            result[row] = value
        return result

    def __getstate__(self) -> dict[str, Any]:
        """Leave out the compiled function, which cannot be pickled."""
        return {"source": self.source, "count": self.count}

    @cached_property
    def _evaluate(self) -> Callable[..., list[Any]]:
        namespace: dict[str, Any] = {"numpy": np}
        exec(self.source, namespace)
        return namespace["evaluate"]


@dataclass(frozen=True, eq=False)
class Gradients:
    """Those derivatives ∂f_row/∂u_column that are not 0 everywhere, and their function."""

    count: int
    rows: Array
    columns: Array
    entries: ArrayFunction

    def dense(self, state: Array, values: Sequence[Any]) -> Array:
        """The full matrix of derivatives, with the formula and the species along the first axes."""
        result = np.zeros((self.count, *state.shape))
        result[self.rows, self.columns] = self.entries(state, values)
        return result
