"""The common result of the image readers: frames that are read on demand, and their metadata."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from kstool.common.checks import unknown_name
from kstool.common.results import Diagnostic
from kstool.common.types import Array
from kstool.errors import InputError

MAX_FRAME_PIXELS = 50_000_000
COLOURS = ("red", "green", "blue")
_LUMINANCE = np.array([0.299, 0.587, 0.114], np.float32)


class Amount(NamedTuple):
    value: float
    unit: str


@dataclass(frozen=True)
class Choice:
    """What to take from a file. Channels and slices count from 1, as in ImageJ.

    With `as_shown`, a palette's colours count and not its indices: masks and fields are drawings.
    """

    channel: str | int = "grey"
    z_slice: int | None = None
    axes: str | None = None
    as_shown: bool = False
    dataset: str | None = None

    @property
    def name(self) -> str:
        return str(self.channel).strip().casefold().replace("gray", "grey")

    def place(self, path: Path, names: Sequence[str], kind: str = "channel") -> int | None:
        """Which of the file's channels is meant, or None if that is left open."""
        known = [name.casefold().replace("gray", "grey") for name in names]
        if self.name.isdecimal() and 1 <= int(self.name) <= len(names):
            return int(self.name) - 1
        if self.name in known:
            return known.index(self.name)
        if self.name in COLOURS and len(names) in (1, 3):
            return COLOURS.index(self.name) % len(names)
        if self.name == "grey":
            return None
        count = f"{path} has {len(names)} {kind}{'s' * (len(names) > 1)}, counted from 1."
        if self.name.isdecimal():
            raise InputError(f"{count} Choose one of them in place of {self.name}.")
        options = ["grey", *filter(None, names)]
        raise InputError(f"{unknown_name('channel', str(self.channel), options)} {count}")

    def grey(self, path: Path, frame: Array) -> Array:
        """Reduce a frame, which may have colours along a third axis, to one value per pixel."""
        if frame.dtype.kind not in "buif":
            raise InputError(f"{path} holds values of the type {frame.dtype}. Save real numbers.")
        frame = frame.astype(np.uint8 if frame.dtype == bool else frame.dtype.newbyteorder("="))
        if frame.ndim == 2 or frame.shape[2] < 3:
            self.place(path, [""])
            return frame if frame.ndim == 2 else frame[..., 0].copy()
        if (place := self.place(path, COLOURS)) is not None:
            return frame[..., place].copy()
        grey = frame[..., :3] @ _LUMINANCE
        return grey if frame.dtype.kind == "f" else np.rint(grey).astype(frame.dtype)


@dataclass(frozen=True, kw_only=True)
class Stack:
    """The frames of one file.

    Attributes:
        read: Gives them one by one, from the frame of that number on.
        taken: The channel and the slice, if the file has several.
        timeless: Why the frames are no film, if the file says that they are not.
        frame_interval: The mean time between frames.
        times: The time of each frame in that unit, if they are uneven.
        parts: Other files that hold some of the frames.
        white: The value of white, if the format states one.
    """

    count: int
    read: Callable[[int], Iterator[Array]]
    taken: str | None = None
    timeless: str | None = None
    pixel_size: Amount | None = None
    pixel_height: float | None = None
    frame_interval: Amount | None = None
    times: Array | None = None
    parts: frozenset[Path] = frozenset()
    white: int | None = None
    notes: tuple[Diagnostic, ...] = ()


def check_size(path: Path, rows: int, columns: int) -> None:
    if rows * columns > MAX_FRAME_PIXELS:
        raise too_large(path)


def too_large(path: Path) -> InputError:
    return InputError(
        f"{path} is beyond the limit of {MAX_FRAME_PIXELS:,} pixels in a frame. Crop it or bin it."
    )


def timing(path: Path, times: Array, tick: float, unit: str) -> dict[str, Any]:
    """Return the fields of a `Stack` for frames at these times, on a clock with this resolution.

    A clock that counts hundredths of a second makes 30 frames a second look uneven. So times that
    lie within its rounding of an even series are taken for that series.
    """
    if times.size < 2 or not np.isfinite(times).all() or not np.ptp(times):
        return {}
    numbers = np.arange(times.size)
    slope, first = np.polyfit(numbers, times - times[0], 1)
    if slope > 0 and np.ptp(times - first - slope * numbers) <= 1.3 * tick + 1e-6 * slope:
        exact = np.ptp(times) / numbers[-1]
        return {
            "frame_interval": Amount(float(exact if abs(exact / slope - 1) < 1e-9 else slope), unit)
        }
    if np.any(np.diff(times) <= 0):
        message = f"The times that {path} states do not rise, so its frames are taken to be even."
        return {"notes": (Diagnostic("uneven_frames", f"{message} Give their own with `times`."),)}
    return {"frame_interval": Amount(float(np.ptp(times) / numbers[-1]), unit), "times": times}
