"""Image and video files as grey frames (row, column), in the units that the file stores."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
from PIL import Image, ImageOps

from kstool.common.types import Array
from kstool.errors import ComputationError, InputError
from kstool.readers.images.arrays import HDF5_MARK, open_arrays
from kstool.readers.images.pictures import open_netpbm, open_npy, open_picture
from kstool.readers.images.stack import Choice, Stack, too_large
from kstool.readers.images.tiff import open_tiff
from kstool.readers.images.video import container_of, open_video
from kstool.readers.tables import read_matrix
from kstool.readers.workbook import split_sheet

SUFFIXES = (
    *(".png", ".jpg", ".jpeg", ".gif", ".bmp", ".webp", ".pgm", ".ppm", ".tif", ".tiff"),
    *(".npy", ".mp4", ".m4v", ".mov", ".avi", ".mkv", ".webm"),
)
ARRAY_SUFFIXES = (".h5", ".hdf5", ".mat")
_READERS = {
    b"\x93NUMPY": open_npy,
    **dict.fromkeys([HDF5_MARK, b"MATLAB 5.0", b"MATLAB 7.3"], open_arrays),
    **dict.fromkeys([b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"], open_tiff),
    **dict.fromkeys([b"\x89PNG", b"\xff\xd8", b"GIF8", b"BM", b"RIFF"], open_picture),
    **{b"P%d%c" % (n, gap): open_netpbm for n in (2, 3, 5, 6) for gap in b" \t\r\n"},
}


def open_stack(path: Path, choice: Choice, gaps: bool = False) -> Stack:
    """A picture, a stack, a video, or a matrix of numbers, which with `gaps` may hold NaN."""
    start = _start_of(path)
    reader = next((reader for mark, reader in _READERS.items() if start.startswith(mark)), None)
    if choice.dataset is not None and reader is not open_arrays:
        raise InputError(f"{path} is no HDF5 or MATLAB file. Leave out `dataset`.")
    is_table = path.suffix.lower() not in SUFFIXES and reader in (None, open_netpbm)
    if is_table and not container_of(start):
        matrix, notes = read_matrix(path, gaps)
        return Stack(count=1, read=lambda n: iter([choice.grey(path, matrix)][n:]), notes=notes)
    with _decoding(path):
        if container := container_of(start):
            stack = open_video(path, choice, container)
        else:
            stack = (reader or open_picture)(path, choice)
    if not stack.count:
        raise InputError(f"{path} holds no frame. Export it again.")

    def read(first: int) -> Iterator[Array]:
        frames = stack.read(first)
        for number in range(first, stack.count):
            with _decoding(path):
                if (frame := next(frames, None)) is None:
                    raise ValueError(f"it ends after {number} of its {stack.count} frames")
            yield frame

    return replace(stack, read=read)


def is_picture(path: Path) -> bool:
    start = _start_of(path)
    marks = (mark for mark, read in _READERS.items() if read not in (open_npy, open_arrays))
    return start.startswith(tuple(marks))


def read_opacity(path: Path) -> Array | None:
    """Return the opacity of the first frame, from 0 to 1, or None for an opaque picture."""
    with warnings.catch_warnings(), suppress(OSError, ValueError):
        warnings.simplefilter("ignore")
        with Image.open(path, formats=["PNG", "TIFF", "GIF", "WEBP"]) as image:
            if image.has_transparency_data:
                return np.asarray(ImageOps.exif_transpose(image).convert("RGBA"))[..., 3] / 255
    return None


def _start_of(path: Path) -> bytes:
    try:
        with split_sheet(path)[0].open("rb") as file:
            return file.read(12)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None


@contextmanager
def _decoding(path: Path) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except (InputError, MemoryError):
        raise
    except Image.DecompressionBombError:
        raise too_large(path) from None
    except (AttributeError, ImportError, NameError, TypeError) as error:
        # These are the errors of a faulty program, such as a call that a library no longer takes.
        raise ComputationError(
            f"kstool failed while reading {path} ({type(error).__name__}: {error}). The file may "
            "well be sound. Please report this, and export it in another format meanwhile."
        ) from error
    except Exception as error:
        # Decoders meet damaged data with errors of many kinds.
        raise InputError(
            f"{path} is cut short, damaged or no image ({error}). Copy or export it again."
        ) from None
