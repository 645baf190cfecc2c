"""PNG, JPEG, GIF, BMP, WebP, PGM and PPM files, and NumPy's arrays."""

import math
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from PIL import Image, ImageOps

from kstool.common.types import Array
from kstool.errors import InputError
from kstool.readers.images.stack import Choice, Stack, check_size, timing

_FORMATS = ["PNG", "JPEG", "GIF", "BMP", "WEBP"]
_NETPBM_HEADER = re.compile(rb"\s*P([2356])" + rb"(?:\s|#[^\r\n]*+)++([0-9]{1,9})" * 3 + rb"\s")


def open_picture(path: Path, choice: Choice) -> Stack:
    with Image.open(path, formats=_FORMATS) as image:
        check_size(path, image.height, image.width)
        # A camera's JPEG may carry a preview as a second frame.
        count = 1 if image.format == "MPO" else getattr(image, "n_frames", 1)
        delays = [_delay(image, number) for number in range(count if count > 1 else 0)]
        is_deep = image.format == "PNG" and count == 1 and "RGB" in image.mode
        is_deep = is_deep and ";16" in str(image.tile[0][3])
    if count > 1 and image.format == "GIF" and not path.read_bytes().rstrip(b"\0").endswith(b"\0;"):
        raise ValueError("its end is missing")

    def read(first: int) -> Iterator[Array]:
        if is_deep:
            # Pillow would reduce 16-bit colours to 8 bits.
            from imagecodecs import png_decode

            yield choice.grey(path, png_decode(path.read_bytes()))
            return
        with Image.open(path, formats=_FORMATS) as image:
            for number in range(first, count):
                image.seek(number)
                upright = ImageOps.exif_transpose(image)
                is_grey = upright.mode in ("L", "I", "F") or upright.mode.startswith("I;16")
                yield choice.grey(path, np.asarray(upright if is_grey else upright.convert("RGB")))

    # A GIF counts hundredths of a second. The last frame's delay is a pause before the replay.
    times, tick = np.cumsum([0, *delays[:-1]]), 0.01 if image.format == "GIF" else 0.001
    return Stack(count=count, read=read, **timing(path, times, tick, "s"))


def _delay(image: Image.Image, number: int) -> float:
    """Return for how many seconds a frame of an animation is shown."""
    image.seek(number)
    image.load()
    return float(image.info.get("duration") or 0) / 1000


def open_netpbm(path: Path, choice: Choice) -> Stack:
    """Read a PGM or PPM file. Pillow would rescale 10 or 12 bits, and read only one frame."""
    size, places = path.stat().st_size, []
    with path.open("rb") as file:
        while (head := file.read(4096)).strip():
            if not (header := _NETPBM_HEADER.match(head)):
                raise ValueError("a header is faulty")
            kind, columns, rows, white = map(int, header.groups())
            check_size(path, rows, columns)
            shape = rows, columns, 3 if kind in (3, 6) else 1
            dtype = np.dtype("u1" if white < 256 else ">u2")
            start = file.tell() - len(head) + header.end()
            end = size if kind < 4 else start + math.prod(shape) * dtype.itemsize
            if end > size:
                raise ValueError("its end is missing")
            places.append((start, end, shape, dtype, kind < 4))
            file.seek(end)

    def read(first: int) -> Iterator[Array]:
        with path.open("rb") as file:
            for start, end, shape, dtype, is_text in places[first:]:
                file.seek(start)
                data = file.read(end - start)
                values = np.array(data.split(), dtype) if is_text else np.frombuffer(data, dtype)
                yield choice.grey(path, values.reshape(shape))

    return Stack(count=len(places), read=read, white=white if places else None)


def open_npy(path: Path, choice: Choice) -> Stack:
    def mapped() -> Array:
        array = np.load(path, mmap_mode="r", allow_pickle=False)
        in_colour = array.ndim > 2 and array.shape[-1] in (1, 3, 4)
        if array.ndim - in_colour not in (2, 3):
            raise InputError(
                f"{path} has the shape {array.shape}. Save (rows, columns), with frames before "
                "them or colours after them if need be."
            )
        return array if array.ndim - in_colour == 3 else array[None]

    count, rows, columns = mapped().shape[:3]
    check_size(path, rows, columns)
    # The file is mapped anew for each frame, so that earlier frames leave the memory.
    return Stack(
        count=count,
        read=lambda first: (choice.grey(path, np.array(mapped()[n])) for n in range(first, count)),
    )
