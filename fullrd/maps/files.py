"""Fields and masks in files, as arrays over (x, y)."""

from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np
import pydantic

from fullrd.maps.masks import as_share, mask_warnings
from kstool.common.results import Diagnostic
from kstool.common.settings import Number, Settings
from kstool.common.types import Array
from kstool.errors import InputError

# Channels that differ by more than this share of white make a colour. Less is a JPEG's noise.
_COLOURED = 0.03


class MapFile(Settings):
    """A file, and how it is read. The manual's page on geometry gives the keys."""

    file: str
    axes: Literal["picture", "yx", "xy"] = "picture"
    range: tuple[Number, Number] | None = None
    invert: pydantic.StrictBool = False
    channel: Literal["red", "green", "blue"] | None = None
    sharp: pydantic.StrictBool = False


class _Frame(NamedTuple):
    """`white` is the value that the file's format gives to white, and None for a plain matrix."""

    values: Array
    white: float | None
    notes: list[Diagnostic]


def read_field(spec: MapFile, folder: Path) -> tuple[Array, list[Diagnostic]]:
    """Return the values of a field, and warnings if they may have been misread."""
    path = folder / spec.file
    if spec.invert:
        raise ValueError("invert is for masks. For a field, swap the two ends of range.")
    values, white, notes = _one_frame(path, spec.channel)
    if spec.channel is None and _has_colours(path, white):
        raise ValueError(
            f"{spec.file} is in colour, and the brightness of a colour map does not follow its "
            "values. Save the values themselves, or a grey picture. If one colour holds them, name "
            'it: channel = "green".'
        )
    if spec.range:
        notes += _scale_warnings(spec.file, values, white)
        values = spec.range[0] + (spec.range[1] - spec.range[0]) * (values / (white or 1.0))
    elif white:
        raise ValueError(
            f"{spec.file} holds shades, from {values.min()} to {values.max()}. Say what black and "
            f'white stand for: {{ file = "{spec.file}", range = [BLACK, WHITE] }}.'
        )
    return _over_x_and_y(values.astype(float), spec.axes), notes


def _has_colours(path: Path, white: float | None) -> bool:
    from kstool.readers.images import is_picture

    if not (is_picture(path) or path.suffix.lower() == ".npy"):
        return False
    channels = np.array([_one_frame(path, colour).values for colour in ("red", "green", "blue")])
    scale = white or np.nanmax(np.abs(channels), initial=0)
    return bool(np.any(np.ptp(channels.astype(float), axis=0) > _COLOURED * scale))


def _scale_warnings(name: str, values: Array, white: float | None) -> list[Diagnostic]:
    low, high = np.nanmin(values, initial=0), np.nanmax(values, initial=0)
    if white is None and (low < -0.01 or high > 1.01):
        message = (
            f"{name} holds values from {np.nanmin(values):.4g} to {high:.4g}, but `range` says "
            "what 0 and 1 stand for. Leave it out if the values are those of the field."
        )
        return [Diagnostic("map_range", message)]
    # A camera of 14 bits or fewer, or a matrix of small labels, leaves the rest of a file unused.
    if white and 0 < high <= white / (4 if white > 255 else 16):
        message = (
            f"The brightest value in {name} is {high:g}, but white is {white:g} in its "
            "format. If the data have fewer bits than the file, widen `range` to match."
        )
        return [Diagnostic("map_range", message)]
    return []


def read_mask(spec: MapFile, folder: Path) -> tuple[Array, list[Diagnostic]]:
    """Return each pixel's fraction that is inside (bright, opaque or positive), and warnings."""
    from kstool.readers.images import is_picture, read_opacity

    path = folder / spec.file
    if spec.range:
        raise ValueError("range is for fields. A mask is inside where it is bright.")
    values, white, notes = _one_frame(path, spec.channel)
    opacity = read_opacity(path) if is_picture(path) else None
    if opacity is None or opacity.shape != values.shape or np.ptp(opacity) == 0:
        share = as_share(values, is_picture(path))
    else:
        # What a transparent pixel hides is arbitrary, and a shape on its own may have any colour.
        seen, share = values[opacity > 0.5].astype(float), opacity
        if seen.size and np.ptp(seen) >= 0.25 * (white or 255):
            share = opacity * as_share(np.clip(values, seen.min(), seen.max()), is_picture=True)
    share = 1 - share if spec.invert else share
    return _over_x_and_y(share, spec.axes), [*notes, *mask_warnings(spec.file, share)]


def _one_frame(path: Path, channel: str | None) -> _Frame:
    from kstool.readers.images import is_picture, open_stack
    from kstool.readers.images.stack import Choice

    white, notes = None, []
    if path.suffix.lower() in (".npz", ".mat"):
        count, frames = len(matrices := _in_archive(path)), iter(matrices)
    else:
        stack = open_stack(path, Choice(channel or "grey", as_shown=True), gaps=True)
        if stack.taken and "mixed" not in stack.taken and channel is None:
            raise InputError(f"{path} holds several channels or slices. Save one by itself.")
        count, frames, white, notes = stack.count, stack.read(0), stack.white, list(stack.notes)
    if count > 1:
        raise InputError(f"{path} holds {count} frames or matrices. Save one by itself.")
    values = next(frames)
    if values.dtype.kind in "iu" and is_picture(path):
        # Some versions of Pillow give the 16 bits of a PNG as 32.
        return _Frame(values, white or min(np.iinfo(values.dtype).max, 65535), notes)
    return _Frame(values, None, notes)


def _in_archive(path: Path) -> list[Array]:
    from scipy.io import loadmat

    try:
        with path.open("rb") as file:
            archive = np.load(file) if path.suffix.lower() == ".npz" else loadmat(file)
            entries = [np.asarray(archive[name]) for name in archive]
    except Exception as error:
        # Decoders meet damaged data with errors of every kind.
        raise InputError(
            f"Cannot read {path} ({error}). Save it again; in MATLAB, with -v7."
        ) from None
    found = [a for a in entries if a.ndim == 2 and min(a.shape) > 1 and a.dtype.kind in "buif"]
    if not found:
        raise InputError(f"{path} holds no matrix of numbers. Save one with two axes.")
    return found


def _over_x_and_y(matrix: Array, axes: str) -> Array:
    turned = {"picture": matrix[::-1].T, "yx": matrix.T, "xy": matrix}[axes]
    return np.ascontiguousarray(turned)
