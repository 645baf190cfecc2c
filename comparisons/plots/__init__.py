"""Pictures of results. Each function returns a matplotlib `Figure`, and none opens a window."""

import lazy_loader

# The public names are in __init__.pyi. A picture loads only what it draws.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
