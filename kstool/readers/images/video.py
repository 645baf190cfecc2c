"""MP4, MOV, AVI and Matroska files, through PyAV."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from kstool.common.results import Diagnostic
from kstool.common.types import Array
from kstool.errors import InputError
from kstool.readers.images.stack import Choice, Stack, check_size, timing


def container_of(start: bytes) -> str | None:
    """The kind of video that begins with these 12 bytes. ffmpeg's own guess could be a playlist."""
    if start[4:8] in (b"ftyp", b"moov", b"mdat", b"wide", b"free", b"skip"):
        return "mov" if start[0] < 32 or start[4:8] == b"mdat" else None
    if start.startswith(b"RIFF") and start.endswith(b"AVI "):
        return "avi"
    return "matroska" if start.startswith(b"\x1aE\xdf\xa3") else None


def open_video(path: Path, choice: Choice, container: str) -> Stack:
    _refuse_tiles(path)
    with _opened(path, container) as (file, stream):
        check_size(path, stream.codec_context.height, stream.codec_context.width)
        times = _times(path, file, stream)
        aspect, tick = float(stream.sample_aspect_ratio or 1), float(stream.time_base)
        pixels = stream.codec_context.format
        white = 2 ** max(8, min(16, pixels.components[0].bits)) - 1 if pixels else None
    # Only Matroska has a clock that is not made to fit the rate. Elsewhere one tick may be a frame.
    is_rounded = container == "matroska" or tick * times.size < np.ptp(times) / 3
    known = timing(path, times, tick * is_rounded, "s")

    def read(first: int) -> Iterator[Array]:
        with _opened(path, container) as (file, stream):
            stream.codec_context.options = {"err_detect": "crccheck+explode"}
            for number, frame in enumerate(file.decode(stream)):
                if frame.is_corrupt:
                    raise ValueError(f"frame {number} cannot be decoded")
                if number >= first:
                    yield choice.grey(path, _upright(frame))

    stretched = f"The pixels of {path} are {aspect:.3g} times as wide as high, which distorts κ."
    notes = [Diagnostic("non_square_pixels", stretched)] if abs(aspect - 1) > 0.01 else []
    warnings = (*known.pop("notes", ()), *notes)
    return Stack(count=times.size, read=read, white=white, notes=warnings, **known)


def _refuse_tiles(path: Path) -> None:
    """Refuse a HEIF or AVIF photograph that is made of tiles, of which PyAV would give just one."""
    with path.open("rb") as file:
        head = file.read(2**20)
    # This matches the entry of an item whose type is a grid or an overlay of other images.
    if head[4:8] == b"ftyp" and re.search(rb"infe[\x02\x03].{7,9}(grid|iovl)", head, re.DOTALL):
        raise InputError(
            f"{path} is a photograph that is stored in tiles, as phones write HEIC. Export it as "
            "JPEG, PNG or TIFF."
        )


@contextmanager
def _opened(path: Path, container: str) -> Iterator[tuple[Any, Any]]:
    try:
        import av
    except ImportError:
        raise InputError(
            f"{path} is a video, which needs PyAV. Install the extra `movie`."
        ) from None
    # Before version 19, PyAV must be told to tolerate tags that are not UTF-8.
    is_old = int(av.__version__.partition(".")[0]) < 19
    options: dict[str, Any] = {"metadata_errors": "ignore"} if is_old else {}
    with path.open("rb") as data, av.open(data, "r", container, **options) as file:
        if not file.streams.video:
            raise InputError(f"{path} holds no video. Check that it is the file you meant.")
        stream = file.streams.best("video")
        if stream is None or stream.codec_context is None:
            raise InputError(
                f"{path} needs a codec that PyAV lacks. Export it as FFV1, H.264 or TIFF."
            )
        yield file, stream


def _times(path: Path, file: Any, stream: Any) -> Array:
    """Return the time of each frame, and refuse a file that holds fewer frames than it states."""
    stamps, stored = [], 0
    for packet in file.demux(stream):
        if packet.is_corrupt:
            raise ValueError("a frame is incomplete")
        stored += bool(packet.size)
        if packet.size and not packet.is_discard:
            stamps.append(packet.dts if file.format.name == "avi" else packet.pts)
    if not stamps:
        raise ValueError("it holds no frame")
    times = np.sort(stamps) * float(stream.time_base)
    step = np.ptp(times) / max(times.size - 1, 1)
    if "matroska" in file.format.name:
        alone = len(file.streams) == 1 and times.size > 1
        end = times[-1] + 1.5 * step + 2 * stream.time_base
        is_short = (alone and end < (file.duration or 0) / 1e6) or not step
    elif file.format.name == "avi":
        # Its frame count includes dropped frames, so the size in its header is used instead.
        with path.open("rb") as data:
            is_short = int.from_bytes(data.read(8)[4:], "little") + 8 > path.stat().st_size
        is_short |= times[-1] + 2.5 * step < stream.frames * stream.time_base and times.size > 1
    else:
        entries, size = stream.index_entries, path.stat().st_size
        is_short = stored < len(entries) or any(e.pos + e.size > size for e in entries)
    if is_short:
        raise ValueError(f"it ends after {stored} frames")
    return times


def _upright(frame: Any) -> Array:
    """Return the picture as a player shows it, with as many bits as the file stores."""
    parts = frame.format.components
    bits, is_grey = parts[0].bits, len(parts) < 3 and not frame.format.has_palette
    formats = ("gray", "gray16le") if is_grey else ("rgb24", "rgb48le")
    picture = frame.to_ndarray(format=formats[bits > 8])
    picture = picture >> (16 - bits) if 8 < bits < 16 else picture
    if (matrix := frame.side_data.get("DISPLAYMATRIX")) is None:
        return picture
    # The matrix takes the pixel (x, y) to (a·x + c·y, b·x + d·y).
    (a, b), (c, d) = np.frombuffer(bytes(matrix), np.int32).reshape(3, 3)[:2, :2].tolist()
    if abs(b) > abs(a):
        picture, a, d = picture.swapaxes(0, 1), c, b
    return picture[:: -1 if d < 0 else 1, :: -1 if a < 0 else 1]
