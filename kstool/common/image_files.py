"""Image files as grey frames (row, column), in the units that the file stores."""

import logging
import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, Literal, TypeAlias, get_args

import numpy as np
import tifffile
from PIL import Image, ImageOps, ImageSequence

from kstool.common.checks import require_choice
from kstool.common.read_table import read_matrix
from kstool.common.types import Array
from kstool.errors import InputError

Colour: TypeAlias = Literal["grey", "red", "green", "blue"]

MAX_FRAME_PIXELS = 50_000_000
MAX_PIXELS = 1_000_000_000
_LUMINANCE = np.array([0.299, 0.587, 0.114], np.float32)
_KINDS = {
    b"\x93NUMPY": "npy",
    **dict.fromkeys([b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"], "tiff"),
    **dict.fromkeys([b"\x89PNG", b"\xff\xd8", b"GIF8", b"BM"], "picture"),
}
_BINARY_SUFFIXES = (".png", ".jpg", ".jpeg", ".tif", ".tiff", ".npy", ".gif", ".bmp")


def read_frames(path: str | Path, channel: Colour = "grey", gaps: bool = False) -> list[Array]:
    """The frames of a PNG, JPEG, TIFF, GIF, BMP or .npy file, or of a matrix written as text.

    With `gaps`, that text may hold NaN.
    """
    path, colour = Path(path), str(channel).lower().replace("gray", "grey")
    require_choice("channel", colour, get_args(Colour))
    kind = _kind_of(path)
    if kind is None and path.suffix.lower() not in _BINARY_SUFFIXES:
        return [read_matrix(path, gaps)]
    reader = {"npy": _from_npy, "tiff": _from_tiff}.get(kind or "", _from_picture)
    try:
        frames = [_grey(frame, colour) for frame in reader(path)]
    except (InputError, MemoryError):
        raise
    except Image.DecompressionBombError:
        raise _too_large(path) from None
    except Exception as error:
        # Decoders meet damaged data with errors of every kind.
        raise InputError(
            f"{path} is cut short, damaged or no image ({error}). Copy or export it again."
        ) from None
    if not frames:
        raise InputError(f"{path} holds no frame. Export it again.")
    return frames


def is_picture(path: Path) -> bool:
    return _kind_of(path) in ("tiff", "picture")


def read_opacity(path: Path) -> Array | None:
    """From 0 to 1 over the first frame, if the picture has any transparency."""
    with warnings.catch_warnings(), suppress(OSError, ValueError):
        warnings.simplefilter("ignore")
        with Image.open(path, formats=["PNG", "TIFF", "GIF"]) as image:
            if image.has_transparency_data:
                return np.asarray(ImageOps.exif_transpose(image).convert("RGBA"))[..., 3] / 255
    return None


def _kind_of(path: Path) -> str | None:
    try:
        with path.open("rb") as file:
            start = file.read(8)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    return next((kind for mark, kind in _KINDS.items() if start.startswith(mark)), None)


def _grey(frame: Array, colour: str) -> Array:
    if frame.dtype.kind not in "buif":
        raise ValueError(f"its values are of the type {frame.dtype}")
    frame = frame.astype(np.uint8) if frame.dtype == bool else frame
    if frame.ndim == 2 or frame.shape[2] < 3:
        return np.array(frame if frame.ndim == 2 else frame[..., 0])
    if colour != "grey":
        return frame[..., get_args(Colour).index(colour) - 1].copy()
    grey = frame[..., :3] @ _LUMINANCE
    return grey if frame.dtype.kind == "f" else np.rint(grey).astype(frame.dtype)


def _check_size(path: Path, frames: int, rows: int, columns: int) -> None:
    if rows * columns > MAX_FRAME_PIXELS or frames * rows * columns > MAX_PIXELS:
        raise _too_large(path)


def _too_large(path: Path) -> InputError:
    return InputError(
        f"{path} is beyond the limit of {MAX_FRAME_PIXELS:,} pixels in a frame and {MAX_PIXELS:,} "
        "in all. Crop it, bin it, or split it."
    )


def _from_npy(path: Path) -> Iterator[Array]:
    array = np.load(path, mmap_mode="r", allow_pickle=False)
    in_colour = array.ndim > 2 and array.shape[-1] in (1, 3, 4)
    if array.ndim - in_colour not in (2, 3):
        raise InputError(
            f"{path} has the shape {array.shape}. Save (rows, columns), with frames before them "
            "or colours after them if need be."
        )
    stack = array if array.ndim - in_colour == 3 else array[None]
    _check_size(path, *stack.shape[:3])
    return iter(stack)


def _from_tiff(path: Path) -> Iterator[Array]:
    with _complaints_as_errors(), tifffile.TiffFile(path) as tiff:
        page = tiff.pages.first
        _check_size(path, len(tiff.pages), page.imagelength, page.imagewidth)
        plain = page.photometric in (tifffile.PHOTOMETRIC.MINISBLACK, tifffile.PHOTOMETRIC.RGB)
        if not plain or not _can_decode(page):
            yield from _from_picture(path, deep=page.bitspersample > 8)
            return
        pixels = 0
        for series in tiff.series:
            sizes = dict(zip(series.axes, series.shape, strict=True))
            if "S" not in sizes and sizes.get("C", 1) not in (1, 3):
                raise InputError(
                    f"{path} has {sizes['C']} channels. Export the one with the waves."
                )
            last = [
                series.axes.index(axis)
                for axis in "YX" + ("S" if "S" in sizes else "C")
                if axis in sizes
            ]
            pixels += math.prod(series.shape) // math.prod(series.shape[n] for n in last[2:])
            _check_size(path, pixels, 1, 1)
            array = np.moveaxis(series.asarray(), last, range(-len(last), 0))
            yield from array.reshape(-1, *array.shape[-len(last) :])


def _can_decode(page: Any) -> bool:
    """Whether tifffile can read this compression. Without imagecodecs it lacks LZW and JPEG."""
    return page.compression in tifffile.TIFF.DECOMPRESSORS and page.compression not in (5, 6, 7)


@contextmanager
def _complaints_as_errors() -> Iterator[None]:
    """Raise what tifffile only logs, such as a stack that is cut short."""
    complaints: list[str] = []

    def collect(record: logging.LogRecord) -> bool:
        text = record.getMessage()
        if any(
            word in text for word in ("invalid page", "corrupt", "failed to re", "missing data")
        ):
            complaints.append(text.split("> ")[-1])
        return False

    logging.getLogger("tifffile").addFilter(collect)
    try:
        yield
    finally:
        logging.getLogger("tifffile").removeFilter(collect)
    if complaints:
        raise ValueError(complaints[0])


def _from_picture(path: Path, deep: bool = False) -> Iterator[Array]:
    """The frames as Pillow reads them. `deep` marks a file that has more than 8 bits."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        with Image.open(path, formats=["PNG", "JPEG", "TIFF", "GIF", "BMP"]) as image:
            # A camera's JPEG may carry a preview as a second frame.
            count = 1 if image.format == "MPO" else getattr(image, "n_frames", 1)
            _check_size(path, count, image.height, image.width)
            if image.format == "PNG" and str(image.tile[0][3]) in ("RGB;16B", "RGBA;16B"):
                yield _deep_colour(path)
                return
            for _, frame in zip(range(count), ImageSequence.Iterator(image), strict=False):
                upright = ImageOps.exif_transpose(frame)
                is_grey = upright.mode in ("L", "I", "F") or upright.mode.startswith("I;16")
                if deep and not is_grey:
                    raise InputError(f"{path} is 16-bit colour with LZW. Save it uncompressed.")
                yield np.asarray(upright if is_grey else upright.convert("RGB"))


def _deep_colour(path: Path) -> Array:
    """Read 16-bit colour, of which Pillow keeps one byte, by reading it in both byte orders."""
    halves = []
    for order in "BL":
        with Image.open(path) as image:
            mode = str(image.tile[0][3])[:-1] + order
            image.tile = [tile._replace(args=mode) for tile in image.tile]
            halves.append(np.asarray(image, np.uint16))
    return 256 * halves[0] + halves[1]
