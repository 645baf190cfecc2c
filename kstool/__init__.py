"""Fronts without chemistry: reduced equations, their solvers and closed-form theory."""

import lazy_loader

from kstool.common import moved

# The public names are in __init__.pyi. Each loads on first use, so light commands start at once.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

moved.keep_importable(__name__, {"runfile": "storage.runfile"})
