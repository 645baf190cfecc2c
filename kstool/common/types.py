"""Type aliases that all three packages share."""

from collections.abc import Callable
from typing import Any, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]

Progress: TypeAlias = Callable[[str, float], None]
"""Called during long work with the name of a task and the fraction of it that is done."""
# What a part of a run needs to be resumed: arrays, and whatever JSON holds.
SavedState: TypeAlias = dict[str, Any]


def no_progress(task: str, fraction: float) -> None:
    """Discard a progress report."""
