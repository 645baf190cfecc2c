"""Films in HDF5 and MATLAB files, which hold named arrays."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from kstool.common.checks import unknown_name
from kstool.common.results import Diagnostic
from kstool.common.types import Array
from kstool.errors import InputError
from kstool.readers.images.stack import Amount, Choice, Stack, check_size, timing

HDF5_MARK = b"\x89HDF\r\n\x1a\n"
_TIMES = re.compile(r"t|(frame_?)?time(s|_?stamps?)?(_m?s)?", re.IGNORECASE)
_BYTES_AT_ONCE = 2**26


def open_arrays(path: Path, choice: Choice) -> Stack:
    """Read the one film in the file, or the one that `choice.dataset` names."""
    with _arrays_in(path) as (arrays, is_matlab, is_reversed):
        name = _chosen(path, arrays, choice.dataset)
        shape = arrays[name].shape[:: -1 if is_reversed else 1]
        named = _axes(f"{name} in {path}", shape, choice.axes or _labels(arrays[name]), is_matlab)
        axes, sizes = named[:: -1 if is_reversed else 1], dict(zip(named, shape, strict=True))
        check_size(path, sizes["Y"], sizes["X"])
        count, taken = sizes.get("T", 1), name if choice.dataset else None
        times, scale = _times(path, arrays, name, count), _pixel_size(arrays[name])
    index, notes = _planes(path, sizes, choice)
    colour = choice if "C" not in index else Choice()
    order = [letter for letter in axes if letter not in index]
    block = max(1, _BYTES_AT_ONCE // (8 * math.prod(sizes[a] for a in order if a != "T")))

    def read(first: int) -> Iterator[Array]:
        with _arrays_in(path) as (arrays, *_):
            # A compressed chunk may span many frames, so they are read in blocks.
            for start in range(first, count, block):
                chosen = index | {"T": slice(start, start + block)}
                part = arrays[name][tuple(chosen.get(letter, slice(None)) for letter in axes)]
                frames = part.transpose([order.index(a) for a in "TYXC" if a in order])
                yield from (colour.grey(path, f) for f in (frames if "T" in order else [frames]))

    notes += times.pop("notes", ())
    return Stack(count=count, read=read, taken=taken, pixel_size=scale, notes=notes, **times)


@contextmanager
def _arrays_in(path: Path) -> Iterator[tuple[dict[str, Any], bool, bool]]:
    """Give the numeric arrays by name, whether MATLAB wrote them, and whether it reversed them."""
    with path.open("rb") as file:
        start = file.read(10)
    if start == b"MATLAB 5.0":
        from scipy.io import loadmat

        yield dict(_flattened(loadmat(path, simplify_cells=True))), True, False
        return
    import h5py

    arrays = {}

    def note(name: str, item: Any) -> None:
        # Data that lie in other files are not followed.
        is_own = isinstance(item, h5py.Dataset) and not (item.external or item.is_virtual)
        if is_own and item.shape and item.dtype.kind in "buif" and not name.startswith("#"):
            arrays[name] = item

    with h5py.File(path, "r", locking=False) as file:
        file.visititems(note)
        yield arrays, start.startswith(b"MATLAB"), start.startswith(b"MATLAB")


def _flattened(struct: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Array]]:
    for name, value in struct.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{name}/")
        elif isinstance(value, np.ndarray) and value.dtype.kind in "buif" and name[:2] != "__":
            yield prefix + name, value


def _is_film(array: Any) -> bool:
    return sum(size > 4 for size in array.shape) >= 3


def _chosen(path: Path, arrays: dict[str, Any], given: str | None) -> str:
    if given is not None:
        if (name := given.strip("/")) in arrays or (name := name.replace(".", "/")) in arrays:
            return name
        raise InputError(f"{path}: {unknown_name('dataset', given, list(arrays))}")
    images = [name for name, a in arrays.items() if sum(size >= 8 for size in a.shape) >= 2]
    names = [name for name in images if _is_film(arrays[name])] or images
    if not names:
        raise InputError(f"{path} holds no array of images. Save the film as one array of numbers.")
    if len(names) > 1:
        listed = ", ".join(f"{name[:60]!r} {arrays[name].shape}" for name in names[:8])
        raise InputError(f"{path} holds several: {listed}. Name one with `dataset`.")
    return names[0]


def _labels(array: Any) -> str | None:
    """Return the letters of the axes, if the file names them all."""
    labels = [axis.label.upper() for axis in getattr(array, "dims", ())]
    letters = "".join({"TIME": "T", "CHANNEL": "C"}.get(label, label) for label in labels)
    is_whole = len(letters) == len(labels) == len(set(letters) & set("TCZYX"))
    return letters if is_whole and {"X", "Y"} <= set(letters) else None


def _axes(origin: str, shape: tuple[int, ...], named: str | None, is_matlab: bool) -> str:
    """Return a letter for each axis. Time comes last in MATLAB, and first elsewhere."""
    remedy = "Name each axis by T, C, Z, Y or X, as in `axes='YXT'`."
    if named is not None:
        letters = named.strip().upper()
        is_valid = len(set(letters) & set("TCZYX")) == len(letters) == len(shape)
        if not (is_valid and {"X", "Y"} <= set(letters)):
            raise InputError(
                f"{origin} has the shape {shape}, which {named!r} does not fit. {remedy}"
            )
        return letters
    usual = ["YX", "YXC", "YXT", "YXCT"] if is_matlab else ["YX", "YXC", "TYX", "TYXC", "TCYX"]
    for letters in (letters for letters in usual if len(letters) == len(shape)):
        size = dict(zip(letters, shape, strict=True))
        # Square frames with time at the other end look like this.
        is_turned = size.get("T") == size["X" if is_matlab else "Y"] and size["X"] != size["Y"]
        if size.get("C", 1) in (1, 3, 4) and not is_turned:
            return letters
    raise InputError(
        f"{origin} has the shape {shape}, and does not say which axis is time. {remedy}"
    )


def _planes(
    path: Path, sizes: dict[str, int], choice: Choice
) -> tuple[dict[str, Any], tuple[Diagnostic, ...]]:
    """Return the slice and the channel to take, unless the channels are colours to be mixed."""
    index, notes = dict[str, Any](), []
    if not 1 <= (choice.z_slice or 1) <= sizes.get("Z", 1):
        raise InputError(f"{path} has {sizes.get('Z', 1)} slice(s), counted from 1. Choose one.")
    if "Z" in sizes:
        index["Z"] = (choice.z_slice or 1) - 1
        notes += ["slice. Choose another with `z_slice`."] * (sizes["Z"] > 1 and not choice.z_slice)
    if sizes.get("C", 3) != 3:
        place = choice.place(path, [""] * sizes["C"])
        index["C"] = place or 0
        notes += ["channel. Choose another with `channel`."] * (sizes["C"] > 1 and place is None)
    return index, tuple(
        Diagnostic("part_of_file", f"Of {path}, this is the first {n}") for n in notes
    )


def _times(path: Path, arrays: dict[str, Any], film: str, count: int) -> dict[str, Any]:
    """Return the timing of the frames, from a list of their times beside the film."""
    folder = film.rpartition("/")[0]
    for name, array in arrays.items():
        parent, _, last = name.rpartition("/")
        is_list = count > 1 and math.prod(array.shape) == max(array.shape) == count
        if is_list and parent in (folder, "") and _TIMES.fullmatch(last):
            stated = getattr(array, "attrs", {})
            unit = stated.get("units", stated.get("unit", last.partition("_")[2]))
            unit = unit.decode(errors="replace") if isinstance(unit, bytes) else str(unit)
            unit = unit.partition(" since ")[0][:20] if unit not in ("", "times", "stamps") else "?"
            return timing(path, np.ravel(array[()]).astype(float), 0.0, unit)
    return {}


def _pixel_size(array: Any) -> Amount | None:
    """Return the size that Fiji and ilastik store, which lists the axes z, y and x."""
    sizes = np.ravel(getattr(array, "attrs", {}).get("element_size_um", []))
    is_valid = sizes.size > 1 and sizes.dtype.kind in "uif" and 0 < sizes[-1] == sizes[-2] < np.inf
    return Amount(float(sizes[-1]), "µm") if is_valid else None
