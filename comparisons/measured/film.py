"""The frames of several files or arrays in a row, read when they are needed."""

import re
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from itertools import accumulate, pairwise
from pathlib import Path
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike

from kstool.common.results import Diagnostic
from kstool.common.types import Array
from kstool.errors import InputError
from kstool.readers.images import SUFFIXES, open_stack
from kstool.readers.images.stack import Amount, Choice, Stack

Source = str | Path | ArrayLike
_NUMBERS = re.compile(r"([0-9]+(?:\.[0-9]+)?)")
_SMALL_BYTES = 2**24


class Film(Sequence[Array]):
    """Grey frames. Those of a small film are kept; any others are read again each time."""

    def __init__(self, images: Source | Sequence[Source], choice: Choice) -> None:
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

    def from_frame(self, first: int) -> Iterator[Array]:
        if self._kept is not None:
            yield from self._kept[first:]
            return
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


def picked(frames: Sequence[Array], numbers: Sequence[int]) -> Iterator[tuple[int, Array]]:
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
    files = [file for file in files if file.suffix.lower() in SUFFIXES]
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
