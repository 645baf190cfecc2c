"""The interface of the front engines, which take a series of steps and estimate its error."""

from abc import ABC, abstractmethod
from typing import ClassVar

from kstool.common.types import Array
from kstool.fronts import fourier


class FrontEngine(ABC):
    """Integrates a front equation in the frame that moves at c.

    A stretch is made of spans, each of which the engine covers in `steps_per_span` steps.
    """

    name: ClassVar[str]
    order: ClassVar[int]
    steps_per_span: ClassVar[int] = 2
    _last_dt = 0.0

    @abstractmethod
    def advance(self, modes: Array, dt: float, steps: int) -> Array:
        """The modes after `steps` steps of size `dt`."""

    def stretch(self, modes: Array, span: float, count: int) -> tuple[Array, Array]:
        """Return the modes after `count` spans, and a bound on the error of φ in each front.

        Unless an engine knows better, the stretch is taken again with whole spans as steps.
        """
        # The step that was used last comes first, while its matrices are still factorised.
        runs = [(span, count), (span / 2, 2 * count)][:: -1 if self._last_dt < span else 1]
        found = {dt: self.advance(modes, dt, steps) for dt, steps in runs}
        coarse, fine, self._last_dt = found[span], found[span / 2], runs[-1][0]
        correction = (fine - coarse) / (2**self.order - 1)
        return fine + correction, fourier.bound(correction)
