"""The checks of whether the reduced model's first arrivals in a tissue can be trusted."""

import math

import numpy as np
from scipy import ndimage

from comparisons.runs.reduced import unstable_in_1d
from comparisons.runs.tissue.cable import critical_opening
from comparisons.waves.plane.wave import Wave
from comparisons.waves.reduction.law_table import LawTable
from fullrd.tissue.tissue import Tissue
from kstool.arrival.march import NarrowBandMarch
from kstool.common.results import Diagnostic, Warnings
from kstool.common.types import Array
from kstool.geometric.limits import Limit

# A rise of diffusion by this factor within the front's thickness may block it, as an opening does.
_STEEPEST_RISE = 3.0
_UNSETTLED_SHARE = 0.5
# The tolerated fraction of the medium in which κ exceeds 1/thickness. Among random obstacles, the
# relative error of the arrival times is up to 2.5 times that fraction.
_SHARP_SHARE = 0.0125
_MOST_LIMITS = 5
FIRST_ARRIVALS_ONLY = Diagnostic(
    "first_arrivals_only",
    "The scenario paces, or stimulates medium that a wave has passed. The reduced model follows "
    "first arrivals only: run it in 2D for the later waves.",
)


def distinct_limits(limits: list[Limit], t_end: float, reach: float) -> tuple[Limit, ...]:
    """Keep each block, the first end of the wave, and one near block within each `reach`."""
    limits = [limit for limit in limits if limit.t <= t_end]
    kept = [limit for limit in limits if limit.kind == "end of the wave"][:1]
    kept += [limit for limit in limits if limit.kind == "block"]
    for near in (limit for limit in limits if limit.kind == "near block"):
        if all(math.hypot(near.x - other.x, near.y - other.y) > reach for other in kept):
            kept.append(near)
    return tuple(sorted(kept, key=lambda limit: limit.t))


def limit_warnings(limits: tuple[Limit, ...]) -> Warnings:
    found = Warnings(limit.warning for limit in limits[:_MOST_LIMITS])
    if len(limits) > _MOST_LIMITS:
        found.add("more_limits", f"There are {len(limits) - _MOST_LIMITS} more such places.")
    if any(limit.kind in ("block", "end of the wave") for limit in limits):
        message = "That is a likely block, and the reduced front stops there. Check it in 2D."
        found.add("beyond_limits", message)
    elif limits:
        found.add("beyond_limits", "The wave may die or tear off the wall there. Check it in 2D.")
    return found


def model_warnings(
    tissue: Tissue, wave: Wave, table: LawTable, march: NarrowBandMarch, is_resolved: bool
) -> Warnings:
    """Return a warning for each assumption of the thin-front model that this run violates."""
    media, found = [medium for medium in table.media if medium], unstable_in_1d(wave)
    if any(medium.nu < 0 for medium in media):
        message = "ν < 0: the front wrinkles and gains speed, which first arrivals leave out."
        found.add("negative_nu", message)
    if any(medium.fires for medium in media):
        message = "Part of the medium may fire by itself, and the reduced model leaves that out."
        found.add("fires_by_itself", message)
    if not is_resolved:
        found.add(
            "unresolved_geometry",
            f"The geometry has detail below the reduced model's finest cell, "
            f"{max(tissue.domain.spacing):.3g}. A block there may be missed.",
        )
    passed = np.isfinite(march.time)
    is_sharp = march.kappa[passed] * wave.thickness > 1
    share = tissue.cells.capacity[passed][is_sharp].sum() / tissue.cells.capacity.sum()
    if share > _SHARP_SHARE:
        found.add(
            "sharp_front",
            f"In {share:.1%} of the medium the front's radius is less than its thickness, as among "
            "small obstacles. The reduced front is then too slow: check it in 2D.",
        )
    if march.unsettled > _UNSETTLED_SHARE * march.steps:
        message = "The curvature of the front did not settle. Check the arrival times in 2D."
        found.add("curvature_unsettled", message)
    window = np.ceil(wave.thickness / np.array(tissue.domain.spacing)).astype(int) + 1
    if (d := tissue.diffusion(tissue.fields())[0]).ndim:
        lowest = ndimage.minimum_filter(np.where(d > 0, d, np.inf), window)
        if np.any(tissue.cells.inside & (d > _STEEPEST_RISE * lowest)):
            found.add(
                "diffusion_jump",
                f"Diffusion changes over {_STEEPEST_RISE:g}-fold within the front's thickness. "
                "Where it rises so, the wave is delayed or blocked. Check it in 2D.",
            )
    return found


def detachment_limits(
    tissue: Tissue, table: LawTable, times: Array, kappa: Array
) -> tuple[Limit, ...]:
    """Find the first wall that a weak pulse could follow only beyond its critical curvature.

    A pulse counts as weak if its critical opening is wider than its front is thick. Stronger pulses
    stay attached to the wall.
    """
    if tissue.domain.inside is None or tissue.model.behind is not None:
        return ()
    near = ndimage.binary_dilation(tissue.cells.share < 1) & np.isfinite(times)
    weight = tissue.cells.capacity * np.isfinite(times)
    turning, volume = (ndimage.uniform_filter(v, 3)[near] for v in (kappa * weight, weight))
    values = [field[near] for field in tissue.fields().values()]
    sharp = np.flatnonzero(turning > volume * table.at(values).critical_kappa)
    is_weak: dict[object, bool] = {None: False}
    for n in sharp[np.argsort(times[near][sharp])]:
        medium = table.nearest(row[n] for row in values)
        if medium and medium not in is_weak:
            is_weak[medium] = critical_opening(medium) > medium.thickness
        if is_weak[medium]:
            i, j = np.argwhere(near)[n]
            x, y = float(tissue.domain.x[i]), float(tissue.domain.y[j])
            return (Limit(kind="critical curvature", t=float(times[i, j]), x=x, y=y),)
    return ()
