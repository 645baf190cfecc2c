"""TIFF files: which pages are the frames, and how their values are meant."""

import importlib.util
import logging
import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from tifffile import PHOTOMETRIC

from kstool.common.results import Diagnostic, Warnings
from kstool.common.types import Array
from kstool.errors import InputError
from kstool.readers.images.stack import COLOURS, Choice, Stack, check_size
from kstool.readers.images.tiff_metadata import (
    axes_of,
    calibration,
    channel_names,
    channels_in_pixel,
    is_colour,
)

# The letters that tifffile gives to time, and to a sequence of unknown meaning.
_SEQUENCE = "TIQ"
_DAMAGE = ("invalid page", "corrupt", "failed to re", "missing", "invalid offset", "not found")


@dataclass(frozen=True)
class _Selection:
    """The planes that make up each frame of a series: one, or three colours that are mixed."""

    planes: Array
    taken: list[str]
    notes: Warnings
    timeless: str | None
    # What is left to choose among the samples of a pixel.
    colour: Choice


def open_tiff(path: Path, choice: Choice) -> Stack:
    with _complaints_as_errors(), tifffile.TiffFile(path) as tiff:
        _require_last_page(tiff)
        main, notes = _main_series(path, tiff)
        chosen = {n: _select(path, tiff, tiff.series[n], choice) for n in main}
        parts = {file for n in main for file in _whole_files(path, tiff.series[n])}
        first = chosen[main[0]]
        white = _white(tiff.series[main[0]].keyframe)
        known = calibration(path, tiff, tiff.series[main[0]], len(first.planes))
    frames = [(n, planes) for n in main for planes in chosen[n].planes]

    def read(start: int) -> Iterator[Array]:
        with _complaints_as_errors():
            tiff = tifffile.TiffFile(path)
            all_series = tiff.series
        with tiff:
            for n, planes in frames[start:]:
                with _complaints_as_errors():
                    colours = [_plane(path, all_series[n], place, choice) for place in planes]
                frame = np.dstack(colours) if len(colours) > 1 else colours[0]
                yield chosen[n].colour.grey(path, frame)

    return Stack(
        count=len(frames),
        read=read,
        taken=", ".join(first.taken) or None,
        timeless=first.timeless,
        parts=frozenset(parts - {path.resolve()}),
        white=white,
        notes=(*notes, *first.notes, *known.pop("notes")),
        **known,
    )


def _white(page: Any) -> int | None:
    """The largest value that the bits of a sample allow, or the lower one that the file states."""
    if page.photometric == PHOTOMETRIC.PALETTE or np.ndim(page.bitspersample):
        return None
    largest = 2 ** (page.bitspersample - (page.dtype.kind == "i")) - 1
    stated = np.max(page.tags.valueof("MaxSampleValue", largest))
    # Many programs state the brightest value of the picture there, which is no scale.
    return int(stated if 255 <= stated < largest and (stated + 1) & stated == 0 else largest)


def _main_series(path: Path, tiff: Any) -> tuple[list[int], list[Diagnostic]]:
    """The numbers of the series that hold the frames: no thumbnails, and one stage position."""
    pages = dict(enumerate(series.keyframe for series in tiff.series))
    pages = {n: page for n, page in pages.items() if not (page.is_reduced or page.is_mask)} or pages
    sizes = {n: np.array([page.imagelength, page.imagewidth]) for n, page in pages.items()}
    check_size(path, *max(sizes.values(), key=math.prod).tolist())
    usual = sizes[max(sizes, key=lambda n: math.prod(tiff.series[n].shape))]
    main = [n for n in sizes if np.abs(np.log2(sizes[n] / usual)).min() < 1]
    if len(main) > 1 and (tiff.is_ome or all("T" in tiff.series[n].axes for n in main)):
        return main[:1], [
            Diagnostic("part_of_file", f"{path} holds {len(main)} recordings. The first was taken.")
        ]
    skipped = f"{path} also holds pictures of another size, which were taken for previews."
    return main, [Diagnostic("part_of_file", skipped)] if len(main) < len(sizes) else []


def _select(path: Path, tiff: Any, series: Any, choice: Choice) -> _Selection:
    axes, notes = axes_of(path, tiff, series, choice.axes)
    sizes = [size for _, size in axes]
    planes, letters = np.arange(math.prod(sizes)).reshape(sizes), [letter for letter, _ in axes]
    taken, timeless, colour = [], None, choice

    def take(letter: str, place: int) -> Array:
        axis = letters.index(letter)
        del letters[axis]
        return np.asarray(planes.take(place, axis))

    mixed = 1
    if "C" in letters:
        names = channel_names(tiff, series, count := dict(axes)["C"])
        place, colour = choice.place(path, names), Choice()
        if place is None and count == len(COLOURS):
            planes, mixed = np.moveaxis(planes, letters.index("C"), -1), count
            letters.remove("C")
            taken.append("3 channels, mixed as red, green and blue")
        else:
            planes, name = take("C", place or 0), names[place or 0]
            taken.append(f"channel {(place or 0) + 1} of {count}" + f" ({name})" * bool(name))
        if place is None:
            message = f"Of {path}, this is {taken[0]}. Choose another with `channel`."
            notes.add("part_of_file", message)
    depth, number = dict(axes).get("Z", 1), choice.z_slice
    if depth > 1 and number is None and colour.name.isdecimal() and not is_colour(series.keyframe):
        number, colour = int(colour.name), Choice()
    if number is not None and not 1 <= number <= depth:
        raise InputError(f"{path} has {depth} slice(s), counted from 1. Choose one of them.")
    if depth > 1 and (number or set(letters) & set(_SEQUENCE)):
        planes = take("Z", (number or 1) - 1)
        taken.append(f"slice {number or 1} of {depth}")
        if number is None:
            message = f"Of {path}, this is {taken[-1]}. Choose another with `z_slice`."
            notes.add("part_of_file", message)
    elif depth > 1:
        timeless = (
            f"{path} holds {depth} slices in depth, and no times. If they are the frames of a "
            "film, say so with `axes='TYX'`."
        )
    for letter in [letter for letter in letters if letter not in _SEQUENCE + "Z"]:
        planes, name = take(letter, 0), tifffile.TIFF.AXES_NAMES.get(letter, letter)
        message = f"{path} has {dict(axes)[letter]} along its axis '{name}'. The first was taken."
        notes.add("part_of_file", message)
    if len(letters) > 1:
        raise InputError(
            f"{path} has the shape {series.shape}, and does not say which axis is time. Name the "
            "axes, as in `axes='TCYX'`: T is time, C the channel and Z the slice."
        )
    return _Selection(planes.reshape(-1, mixed), taken, notes, timeless, colour)


def _plane(path: Path, series: Any, place: int, choice: Choice) -> Array:
    """The plane of this number, counted over all axes but rows, columns and colours."""
    key = series.keyframe
    samples = channels_in_pixel(key)
    number, within = divmod(int(place), key.imagedepth * samples)
    if series.is_truncated:
        # Only the first page has a directory, as in ImageJ's large stacks.
        start, order = series.dataoffset + number * key.nbytes, series.parent.byteorder
        data = np.fromfile(path, order + key.dtype.char, key.size, offset=start)
    else:
        with _codec_named(path, key):
            data = series[number].asarray()
    depth, rows, columns = key.shaped[1:4]
    data = np.moveaxis(data.reshape(key.shaped), 0, -2).reshape(depth, rows, columns, -1)
    level, sample = divmod(within, samples)
    plane = data[level] if is_colour(key) else data[level, ..., sample]
    return _turned(_as_meant(key, plane, choice), key.tags.valueof("Orientation", 1))


def _as_meant(page: Any, plane: Array, choice: Choice) -> Array:
    """Convert a plane to values that rise with the brightness: grey, or red, green and blue."""
    kind, is_count = page.photometric, plane.dtype.kind == "u"
    white = 2**page.bitspersample - 1 if is_count and np.ndim(page.bitspersample) == 0 else 255
    if kind == PHOTOMETRIC.MINISWHITE:
        return white - plane if is_count else -plane if plane.dtype.kind == "f" else ~plane
    if kind == PHOTOMETRIC.PALETTE and page.colormap is not None:
        table = page.colormap.T >> (8 if page.colormap.max() > 255 else 0)
        shown = table.astype(np.uint8)[plane.astype(int)]
        return shown if choice.as_shown or _is_dithered(page, plane, shown) else plane
    if kind == PHOTOMETRIC.SEPARATED and plane.shape[2:] >= (4,):
        return ((white - plane[..., :3]) * (1 - plane[..., 3:4] / white)).astype(plane.dtype)
    is_converted = page.compression in (6, 7) and page.planarconfig == 1
    if kind in (PHOTOMETRIC.CIELAB, PHOTOMETRIC.YCBCR) and plane.ndim == 3 and not is_converted:
        return plane[..., 0] if kind == PHOTOMETRIC.CIELAB else _from_ycbcr(plane, white)
    return plane


def _from_ycbcr(plane: Array, white: int) -> Array:
    mixing = np.array([[1, 1, 1], [0, -0.344136, 1.772], [1.402, -0.714136, 0]])
    centred = plane[..., :3] - np.array([0, 1, 1]) * (white + 1) / 2
    return np.rint(centred @ mixing).clip(0, white).astype(plane.dtype)


def _is_dithered(page: Any, indices: Array, shown: Array) -> bool:
    """Whether the palette is a photograph's colours in any order, so that indices mean nothing."""
    used = page.colormap[:, int(indices.min()) : int(indices.max()) + 1].astype(float)
    is_ramp = np.abs(np.diff(used)).sum() <= 4 * np.ptp(used, axis=1).sum()
    if is_ramp or page.parent.is_imagej:
        return False
    steps = [
        np.abs(np.diff(v)).mean() / (v.std() or 1) for v in (1.0 * indices, shown.mean(axis=2))
    ]
    return bool(steps[0] > 1.2 * steps[1])


def _turned(plane: Array, orientation: int) -> Array:
    plane = plane.swapaxes(0, 1) if orientation in (5, 6, 7, 8) else plane
    plane = plane[::-1] if orientation in (3, 4, 7, 8) else plane
    return plane[:, ::-1] if orientation in (2, 3, 6, 7) else plane


@contextmanager
def _codec_named(path: Path, page: Any) -> Iterator[None]:
    """Distinguish a compression that cannot be read here from a damaged file."""
    try:
        yield
    except Exception as error:
        is_known = page.compression in tifffile.TIFF.DECOMPRESSORS
        lacks = isinstance(error, ImportError | NotImplementedError) or "imagecodecs" in str(error)
        if is_known and not lacks:
            raise
        name = getattr(page.compression, "name", page.compression)
        has_codecs = importlib.util.find_spec("imagecodecs") is not None
        remedy = "Export it with LZW or deflate" if has_codecs else "Install imagecodecs"
        raise InputError(
            f"{path} needs a codec that is missing, for the compression {name} ({error}). {remedy}."
        ) from None


def _require_last_page(tiff: Any) -> None:
    """Refuse a truncated file, whose chain of pages points beyond its end in place of to 0."""
    tiff.filehandle.seek(tiff.pages.next_page_offset)
    pointer = tiff.filehandle.read(tiff.tiff.offsetsize)
    if len(pointer) < tiff.tiff.offsetsize or (any(pointer) and not tiff.is_scanimage):
        raise ValueError(f"pages are missing after the first {len(tiff.pages)}")


def _whole_files(path: Path, series: Any) -> set[Path]:
    """The files that hold a series, which must have all of its data."""
    if series.is_truncated:
        if series.dataoffset + series.nbytes > path.stat().st_size:
            raise ValueError("its end is missing")
        return set()
    ends: dict[str, int] = {}
    for page in series:
        if page is None:
            raise ValueError("some of its planes are missing")
        file = page.parent.filehandle.path
        extents = zip(page.dataoffsets, page.databytecounts, strict=True)
        ends[file] = max(ends.get(file, 0), *map(sum, extents))
    if any(end > Path(file).stat().st_size for file, end in ends.items()):
        raise ValueError("its end is missing")
    return {Path(file).resolve() for file in ends}


@contextmanager
def _complaints_as_errors() -> Iterator[None]:
    """Raise what tifffile only logs, such as a stack that is cut short."""
    complaints: list[str] = []

    def collect(record: logging.LogRecord) -> bool:
        if any(word in (text := record.getMessage()) for word in _DAMAGE):
            complaints.append(text.split("> ")[-1])
        return False

    logging.getLogger("tifffile").addFilter(collect)
    try:
        yield
    finally:
        logging.getLogger("tifffile").removeFilter(collect)
    if complaints:
        raise ValueError(complaints[0])
