"""From a medium to its front: plane waves, their theory, and its test against 2D runs."""

import lazy_loader

from kstool.common import moved

# The public names are in __init__.pyi. Each loads on first use, so light commands start at once.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

moved.keep_importable(
    __name__,
    {
        "runs.tissue.comparison": "runs.activation",
        "waves.branch": "waves.continuation.branch",
        "waves.closed_loop": "waves.plane.closed_loop",
        "waves.dispersion": "waves.plane.dispersion",
        "waves.ring": "waves.trains.ring",
        "waves.stability_map": "waves.continuation.stability_map",
        "waves.spectra.dispersion": "waves.plane.dispersion",
        "waves.spectra.threshold": "waves.plane.threshold",
        "waves.threshold": "waves.plane.threshold",
        "waves.wave": "waves.plane.wave",
    },
)
