"""Which pixels of a picture or a matrix are inside, and why that may not be what was meant."""

import numpy as np

from kstool.common.results import Diagnostic
from kstool.common.types import Array

# In a picture, whole numbers up to this are the labels of regions, and no shades.
_MOST_LABELS = 32
# Noise or a soft edge gives a matrix more distinct values than this.
_FEW_VALUES = 12
# A grey counts as a separate tone if it differs by this fraction of the range, beyond the noise.
_OTHER_TONE = 0.03
# A mask is pixel art if this fraction of its inside or outside is narrower than this many pixels.
_NARROW_SHARE, _NARROW_PIXELS = 0.2, 5


def as_share(mask: Array, is_picture: bool = False) -> Array:
    """The share of each pixel that is inside: where a label is positive, or a shade is bright."""
    values = mask.astype(float)
    if not np.isfinite(values).all():
        raise ValueError("The mask holds NaN or infinite values. Write 1 inside and 0 outside.")
    low, high = max(values.min(), 0), values.max()
    if low == high or _holds_labels(values, is_picture):
        return (values > 0).astype(np.float32)
    # Unless it has a dark part, a picture differs only by its noise.
    low = low if low < 0.75 * high else 0
    return np.clip((values - low) / (high - low), 0, 1).astype(np.float32)


def _holds_labels(values: Array, is_picture: bool) -> bool:
    """Whether a matrix holds labels, which form flat regions as noise and soft edges do not."""
    if not np.all(values == np.round(values)):
        return False
    if values.max() <= _MOST_LABELS or is_picture:
        return bool(values.max() <= _MOST_LABELS)
    if np.unique(values).size <= _FEW_VALUES:
        return True
    dim = (values > 0) & (values < values.max())
    is_flat = (values == np.roll(values, 1, 0)) | (values == np.roll(values, -1, 0))
    is_flat &= (values == np.roll(values, 1, 1)) | (values == np.roll(values, -1, 1))
    return bool(np.count_nonzero(dim & is_flat) >= 0.8 * np.count_nonzero(dim))


def mask_warnings(name: str, share: Array) -> tuple[Diagnostic, ...]:
    """Warn if the mask from the file of this name may not be what the user meant."""
    from scipy.ndimage import binary_erosion

    inside = share > 0.5
    if inside.all():
        remedy = (
            "If it should have an obstacle or an edge, paint that black on white, or write 0 there."
        )
        message = f"{name} excludes nothing: all of it counts as inside. {remedy}"
        return (Diagnostic("mask_excludes_nothing", message),)
    if not inside.any():
        return ()
    tones = np.median(share[~inside]), np.median(share[inside])
    steps = np.abs(np.diff(share, axis=int(share.shape[1] > 1)))
    tolerance = _OTHER_TONE + 4 * np.median(steps)
    is_other = np.abs(share - np.where(inside, tones[1], tones[0])) > tolerance
    # The soft edge of a shape is too thin to count.
    if not binary_erosion(is_other, np.ones((4, 4))).any():
        return ()
    message = (
        f"{name} has more than two tones, and was cut half-way between its darkest and its "
        "brightest. Check the shape in run.png, or paint it in black and white alone."
    )
    return (Diagnostic("mask_has_tones", message),)


def is_pixel_art(share: Array) -> bool:
    """Whether a mask has no soft edges, and so many narrow features that their corners matter."""
    from scipy.ndimage import maximum_filter, minimum_filter

    if not np.isin(share, (0, 1)).all():
        return False
    for side in (share == 1, share == 0):
        wide = maximum_filter(minimum_filter(side, _NARROW_PIXELS), _NARROW_PIXELS)
        if np.count_nonzero(side & ~wide) > _NARROW_SHARE * np.count_nonzero(side):
            return True
    return False
