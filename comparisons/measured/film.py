"""The frames of several files or arrays in a row, read when they are needed."""

import re
from bisect import bisect_right
from collections.abc import Collection, Iterator, Sequence
from itertools import accumulate, islice, pairwise
from pathlib import Path
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike

from kstool.common.results import Diagnostic
from kstool.common.types import Array
from kstool.errors import InputError
from kstool.readers.images import ARRAY_SUFFIXES, SUFFIXES, open_stack
from kstool.readers.images.stack import Amount, Choice, Stack
from kstool.readers.tables import Column, read_series, unit_in

Source = str | Path | ArrayLike
_NUMBERS = re.compile(r"([0-9]+(?:\.[0-9]+)?)")
_SMALL_BYTES = 2**24
_TIME = Column(("time", "t", "times", "timestamp", "time_s", "time_ms", "elapsed", "seconds"))


class Film(Sequence[Array]):
    """Grey frames. Those of a small film are kept; any others are read again each time.

    Attributes:
        times: The time of each frame from the first, in mean frame intervals.
        given_interval: That interval, if the user has given the times.
    """

    def __init__(
        self, images: Source | Sequence[Source], choice: Choice, times: Source | None = None
    ) -> None:
        single = not isinstance(images, Sequence) and np.ndim(images) < 3  # type: ignore[arg-type]
        given: list[Any] = [images] if single or isinstance(images, str) else list(images)  # type: ignore[arg-type]
        given = [file for source in given for file in _files_in(source)]
        if not given:
            raise InputError("Give at least one image.")
        self._sources, self._choice = given, choice
        if all(isinstance(source, str | Path) for source in given):
            self._sources = in_order(given)
        self._open()
        self.notes = list(dict.fromkeys(n for stack in self._stacks for n in stack.notes))[:5]
        if self._sources is not given and self._sources != given:
            message = "The files were taken in the order of their numbers, 2 before 10."
            self.notes.insert(0, Diagnostic("files_reordered", message))
        self.given_interval: Amount | None = None
        self.times = self._own_times() if times is None else self._given_times(times)
        steps = np.diff(self.times)
        if steps.size and np.ptp(steps) > 0.5:
            span = f"{steps.min():.3g} to {steps.max():.3g} mean intervals apart"
            message = f"The frames lie from {span}. Each frame's own time is used."
            self.notes.append(Diagnostic("uneven_frames", message))
        self._kept: list[Array] | None = None
        if len(self) * self[0].nbytes <= _SMALL_BYTES:
            self._kept = list(self)

    def _open(self) -> None:
        self._stacks: list[Stack] = []
        self.names: list[str] = []
        parts: set[Path] = set()
        for source in self._sources:
            if not isinstance(source, str | Path):
                stack, name = _of_array(source), f"Image {len(self.names)}"
            elif Path(source).resolve() in parts:
                continue
            else:
                stack, name = open_stack(Path(source), self._choice), str(source)
            parts |= stack.parts
            self._stacks.append(stack)
            numbered = (f"{name}, frame {n}" for n in range(stack.count))
            self.names += numbered if stack.count > 1 else [name]
        self._starts = [0, *accumulate(stack.count for stack in self._stacks)]

    def _own_times(self) -> Array:
        """Return the times that the files state, in mean intervals. Each file follows the last."""
        if all(stack.times is None for stack in self._stacks):
            return np.arange(float(len(self)))
        steps = []
        for stack in self._stacks:
            own = np.ones(stack.count - 1) if stack.times is None else np.diff(stack.times)
            steps += [*(own / (own.mean() if own.size else 1)), 1.0]
        return np.cumsum([0, *steps[:-1]])

    def _given_times(self, given: Source) -> Array:
        origin, title = "`times`", ""
        if isinstance(given, str | Path):
            origin, (given, title) = str(given), read_series(Path(given), _TIME)
        times = np.asarray(given)
        if times.shape != (len(self),) or times.dtype.kind not in "uif" or len(self) < 2:
            raise InputError(
                f"{origin} holds {times.size} values, and the film {len(self)} frames. Give one "
                "time for each frame, as a number."
            )
        times = times.astype(float)
        if (faulty := np.flatnonzero(~(np.diff(times) > 0) | ~np.isfinite(times[1:]))).size:
            raise InputError(
                f"In {origin}, the time of frame {faulty[0] + 1} does not follow that of the frame "
                "before. Give rising times."
            )
        self.given_interval = Amount(float(np.ptp(times)) / (len(self) - 1), unit_in(title)[:20])
        return (times - times[0]) / self.given_interval.value

    def until(self, count: int) -> "Film":
        """Return the film of the first `count` frames, with their times in the same unit."""
        part = object.__new__(Film)
        vars(part).update(vars(self), names=self.names[:count], times=self.times[:count])
        return part

    def __len__(self) -> int:
        return len(self.names)

    def __iter__(self) -> Iterator[Array]:
        return self.from_frame(0)

    @overload
    def __getitem__(self, index: int) -> Array: ...
    @overload
    def __getitem__(self, index: slice) -> list[Array]: ...
    def __getitem__(self, index: int | slice) -> Array | list[Array]:
        chosen = range(len(self))[index]
        if isinstance(chosen, int):
            return next(self.from_frame(chosen))
        frames = dict(picked(self, chosen))
        return [frames[number] for number in chosen]

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "_stacks"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._open()
        self.names = state["names"]

    def from_frame(self, first: int) -> Iterator[Array]:
        if self._kept is not None:
            return iter(self._kept[first : len(self)])
        return islice(self._read(first), len(self) - first)

    def _read(self, first: int) -> Iterator[Array]:
        for place in range(bisect_right(self._starts, first) - 1, len(self._stacks)):
            for frame in self._stacks[place].read(max(0, first - self._starts[place])):
                if frame.ndim != 2 or min(frame.shape) < 8:
                    raise InputError(
                        f"{self.names[self._starts[place]]} has the shape {frame.shape}. Give "
                        "8 × 8 grey pixels or more."
                    )
                yield frame

    def frames(self) -> Sequence[Array]:
        """A list, unless that would take memory that the frames do not take already."""
        in_memory = not any(isinstance(source, str | Path) for source in self._sources)
        return list(self) if self._kept is not None or in_memory else self

    @property
    def taken(self) -> str | None:
        return self._stacks[0].taken

    @property
    def white(self) -> int | None:
        return self._stacks[0].white

    @property
    def timeless(self) -> str | None:
        return next((stack.timeless for stack in self._stacks if stack.timeless), None)

    def stated(self, name: str) -> Amount | None:
        """The pixel size or the frame interval, if all files agree on it."""
        first, *others = (getattr(stack, name) for stack in self._stacks)
        same = first and all(
            other and other.unit == first.unit and abs(other.value / first.value - 1) < 0.01
            for other in others
        )
        return first if same else None

    @property
    def pixel_aspect(self) -> float:
        size, height = self._stacks[0].pixel_size, self._stacks[0].pixel_height
        return height / size.value if size and height else 1.0


def picked(frames: Sequence[Array], numbers: Collection[int]) -> Iterator[tuple[int, Array]]:
    """These frames with their numbers, in one pass: a video has no way in but its start."""
    if not isinstance(frames, Film):
        return ((number, frames[number]) for number in numbers)
    first, last = min(numbers, default=0), max(numbers, default=-1)
    span = zip(range(first, last + 1), frames.from_frame(first), strict=False)
    return ((number, frame) for number, frame in span if number in numbers)


def _of_array(source: ArrayLike) -> Stack:
    return Stack(count=1, read=lambda _: iter([np.asarray(source)]))


def _files_in(source: Source) -> list[Source]:
    if not (isinstance(source, str | Path) and Path(source).is_dir()):
        return [source]
    files = [file for file in Path(source).iterdir() if not file.name.startswith(".")]
    # Files of arrays that lie beside pictures hold their settings or results.
    pictures, arrays = (
        [f for f in files if f.suffix.lower() in s] for s in (SUFFIXES, ARRAY_SUFFIXES)
    )
    files = pictures or arrays
    if len({_NUMBERS.sub("0", file.name) for file in files}) != 1:
        raise InputError(
            f"{source} is a folder with no single series of numbered images. Name the files."
        )
    return list(in_order(sorted(files)))


def in_order(paths: list[Any]) -> list[Any]:
    """By their numbers, where a shell has put 10 before 2 or a listing has shuffled a series.

    A series that is given backwards, or whose counter starts again once, is taken as meant.
    """

    def by_number(path: str | Path) -> list[str | float]:
        parts = _NUMBERS.split(str(path))
        return [float(part) if place % 2 else part for place, part in enumerate(parts)]

    names = list(map(str, paths))
    # Most locales skip punctuation when they sort.
    shells = (sorted(names), sorted(names, key=lambda name: re.sub(r"[\W_]", "", name).lower()))
    descents = sum(a > b for a, b in pairwise(map(by_number, names)))
    is_series = len({_NUMBERS.sub("0", name) for name in names}) == 1
    wraps = descents == 1 and by_number(names[-1]) < by_number(names[0])
    is_shuffled = is_series and not wraps and descents < len(set(names)) - 1
    is_shuffled &= len(set(names)) == len(names)
    return sorted(paths, key=by_number) if names in shells or is_shuffled else paths
