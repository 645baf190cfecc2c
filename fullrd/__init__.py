"""Reaction-diffusion media on a grid: models, initial states and 2D runs."""

import lazy_loader

from kstool.common import moved

# The public names are in __init__.pyi. Each loads on first use, so light commands start at once.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

moved.keep_importable(
    __name__,
    {
        "domain": "grid.domain",
        "feedback": "control.feedback",
        "front": "grid.front",
        "initial": "grid.initial",
        "run": "stepping.run",
        "scheme": "grid.scheme",
        "stepping.scheme": "grid.scheme",
        "snapshot": "stepping.snapshot",
    },
)
