"""The axes, channels and scales of a TIFF file, from the metadata of ImageJ, OME or Zeiss."""

import math
import re
from contextlib import suppress
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
from tifffile import PHOTOMETRIC

from kstool.common.results import Diagnostic, Warnings
from kstool.errors import InputError
from kstool.readers.images.stack import Amount, timing

_GREY = (PHOTOMETRIC.MINISWHITE, PHOTOMETRIC.MINISBLACK, PHOTOMETRIC.PALETTE)
_UNITS = {"micron": "µm", "microns": "µm", "um": "µm", "μm": "µm", "sec": "s", "msec": "ms"}
_CENTIMETRE = 3


def is_colour(page: Any) -> bool:
    return page.photometric not in _GREY and page.samplesperpixel > 2


def channels_in_pixel(page: Any) -> int:
    """Count the channels that are stored as samples of a pixel, without colours and opacity."""
    opacities = sum(map(bool, page.extrasamples))
    return 1 if is_colour(page) else max(1, page.samplesperpixel - opacities)


def axes_of(
    path: Path, tiff: Any, series: Any, named: str | None
) -> tuple[list[tuple[str, int]], Warnings]:
    """The letter and the size of each axis along which planes lie, and any notes."""
    page, axes = series.keyframe, list(zip(series.axes, series.shape, strict=True))
    count = math.prod(series.shape) // page.size * page.imagedepth
    outer: list[tuple[str, int]] = []
    while math.prod(size for _, size in outer) < count:
        outer.append(axes.pop(0))
    if math.prod(size for _, size in outer) != count:
        outer = [("I", count)]
    outer = [axis for axis in (*outer, ("C", channels_in_pixel(page))) if axis[1] > 1]
    if named is not None:
        letters = re.sub("YXS?$", "", named.strip().upper())
        if len(set(letters) & set("TCZ")) != len(letters) or len(letters) != len(outer):
            raise InputError(
                f"Before its rows and columns, {path} has the axes {[size for _, size in outer]}. "
                f"Name each by T, C or Z, as in `axes='TCYX'`, in place of {named!r}."
            )
        return list(zip(letters, (size for _, size in outer), strict=True)), Warnings()
    imagej = tiff.imagej_metadata or {}
    is_plain = imagej and not {"hyperstack", "spacing"} & set(imagej)
    if [letter for letter, _ in outer] == ["Z"] and (is_plain or "finterval" in imagej):
        note = (
            f"ImageJ calls the pictures of any plain stack slices. Those of {path} are frames here."
        )
        return [("T", outer[0][1])], Warnings([Diagnostic("slices_as_frames", note)])
    return outer, Warnings()


def channel_names(tiff: Any, series: Any, count: int) -> list[str]:
    """Return the names of the channels, which are empty where the file gives none."""
    names = [item.get("Name", "") for item in _ome_pixels(tiff, series).findall("{*}Channel")]
    labels = (tiff.imagej_metadata or {}).get("Labels")
    if isinstance(labels, list) and len(set(labels)) == count:
        names = labels[:count]
    return [str(name)[:60] for name in names] if len(names) == count else [""] * count


def calibration(path: Path, tiff: Any, series: Any, frames: int) -> dict[str, Any]:
    """Return the scales as fields of a `Stack`. Dots per inch are for printers, and are ignored."""
    width = height = interval = None
    unit, time_unit, known = "", "s", dict[str, Any]()
    page, imagej, ome = series.keyframe, tiff.imagej_metadata or {}, _ome_pixels(tiff, series)
    is_metric = page.tags.valueof("ResolutionUnit") == _CENTIMETRE
    if "unit" in imagej or is_metric:
        ratios = (page.tags.valueof(f"{axis}Resolution", (0, 1)) for axis in "XY")
        width, height = (below / above if above else None for above, below in ratios)
        unit = str(imagej.get("unit", "cm"))
        # ImageJ reads the unit "um" with a resolution in pixels for each centimetre. With another
        # spelling it does not, although no pixel is smaller than a nanometre.
        is_tiny = (size := _amount(width, unit)) and size.unit == "µm" and size.value < 1e-3
        if is_metric and (unit == "um" or is_tiny):
            width, height = (side and 1e4 * side for side in (width, height))
    if "finterval" in imagej:
        interval, time_unit = imagej["finterval"], str(imagej.get("tunit", "s"))
    if tiff.is_lsm:
        width, height = (1e6 * tiff.lsm_metadata[f"VoxelSize{axis}"] for axis in "XY")
        unit, interval = "µm", tiff.lsm_metadata.get("TimeIntervall")
    if "PhysicalSizeX" in ome.attrib:
        width, height = ome.get("PhysicalSizeX"), ome.get("PhysicalSizeY")
        unit = ome.get("PhysicalSizeXUnit", "µm")
    if "TimeIncrement" in ome.attrib:
        interval, time_unit = ome.get("TimeIncrement"), ome.get("TimeIncrementUnit", "s")
    planes = [plane for plane in ome.findall("{*}Plane") if "DeltaT" in plane.attrib]
    with suppress(ValueError):
        stamps = {int(p.get("TheT", 0)): float(p.attrib["DeltaT"]) for p in planes[::-1]}
        times = np.array([stamps[n] for n in sorted(stamps)])
        if times.size == frames > 1:
            known = timing(path, times, 0.0, planes[0].get("DeltaTUnit", "s")[:20])
    size, tall = _amount(width, unit), _amount(height, unit)
    height, step = tall.value if size and tall else None, _amount(interval, time_unit)
    return {"pixel_size": size, "pixel_height": height, "frame_interval": step, "notes": ()} | known


def _amount(value: Any, unit: str) -> Amount | None:
    # ImageJ writes µ as an escape.
    unit = re.sub(r"\\+u(00B5|03BC)", "µ", unit, flags=re.IGNORECASE).strip()[:20]
    with suppress(TypeError, ValueError):
        if 0 < float(value) < math.inf and unit not in ("", "pixel", "pixels", "px"):
            return Amount(float(value), _UNITS.get(unit, unit))
    return None


def _ome_pixels(tiff: Any, series: Any) -> ElementTree.Element:
    """Return the description of the first image that has the size of the series."""
    size = [str(series.keyframe.imagewidth), str(series.keyframe.imagelength)]
    with suppress(ElementTree.ParseError):
        root = ElementTree.fromstring(tiff.ome_metadata or "<none/>")
        for found in root.iterfind("{*}Image/{*}Pixels"):
            if [found.get("SizeX"), found.get("SizeY")] == size:
                return found
    return ElementTree.Element("none")
