"""Fields and masks in files, as arrays over (x, y)."""

from pathlib import Path
from typing import Literal

import numpy as np
import pydantic

from kstool.common.settings import Number, Settings
from kstool.common.types import Array
from kstool.errors import InputError

# Whole numbers up to this are the labels of regions in a mask, and no shades.
_MOST_LABELS = 32


class MapFile(Settings):
    """A file, and how it is read. The manual's page on geometry gives the keys."""

    file: str
    axes: Literal["picture", "yx", "xy"] = "picture"
    range: tuple[Number, Number] | None = None
    invert: pydantic.StrictBool = False


def read_field(spec: MapFile, folder: Path) -> Array:
    from kstool.common.image_files import is_picture

    path = folder / spec.file
    if spec.invert:
        raise ValueError("invert is for masks. For a field, swap the two ends of range.")
    values = _one_frame(path)
    has_shades = values.dtype.kind in "iu" and is_picture(path)
    if spec.range:
        white = _white(values) if has_shades else 1.0
        values = spec.range[0] + (spec.range[1] - spec.range[0]) * (values / white)
    elif has_shades:
        raise ValueError(
            f"{spec.file} holds shades, from {values.min()} to {values.max()}. Say what black and "
            f'white stand for: {{ file = "{spec.file}", range = [BLACK, WHITE] }}.'
        )
    return _over_x_and_y(values.astype(float), spec.axes)


def read_mask(spec: MapFile, folder: Path) -> Array:
    """The share of each pixel that is inside: the bright, the opaque, or the positive."""
    from kstool.common.image_files import is_picture, read_opacity

    path = folder / spec.file
    if spec.range:
        raise ValueError("range is for fields. A mask is inside where it is bright.")
    values = _one_frame(path)
    opacity = read_opacity(path) if is_picture(path) else None
    if opacity is None or opacity.shape != values.shape or np.ptp(opacity) == 0:
        share = as_share(values)
    else:
        # What a transparent pixel hides is arbitrary, and a shape on its own may have any colour.
        seen = values[opacity > 0.5].astype(float)
        is_plain = not seen.size or np.ptp(seen) < 0.25 * _white(values)
        share = opacity if is_plain else opacity * as_share(np.clip(values, seen.min(), seen.max()))
    return _over_x_and_y(1 - share if spec.invert else share, spec.axes)


def as_share(mask: Array) -> Array:
    values = mask.astype(float)
    if not np.isfinite(values).all():
        raise ValueError("The mask holds NaN or infinite values. Write 1 inside and 0 outside.")
    low, high = max(values.min(), 0), values.max()
    if low == high or (high <= _MOST_LABELS and np.all(values == np.round(values))):
        return (values > 0).astype(np.float32)
    # Unless it has a dark part, a picture differs only by its noise.
    low = low if low < 0.75 * high else 0
    return np.clip((values - low) / (high - low), 0, 1).astype(np.float32)


def _white(shades: Array) -> int:
    return 255 if shades.dtype.itemsize == 1 else 65535


def _one_frame(path: Path) -> Array:
    from kstool.common.image_files import open_stack
    from kstool.common.image_files.stack import Choice

    if path.suffix.lower() in (".npz", ".mat"):
        count, frames = len(matrices := _in_archive(path)), iter(matrices)
    else:
        stack = open_stack(path, Choice(as_shown=True), gaps=True)
        if stack.taken and "mixed" not in stack.taken:
            raise InputError(f"{path} holds several channels or slices. Save one by itself.")
        count, frames = stack.count, stack.read(0)
    if count > 1:
        raise InputError(f"{path} holds {count} frames or matrices. Save one by itself.")
    return next(frames)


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
