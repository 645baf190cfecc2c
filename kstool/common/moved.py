"""Import paths of earlier releases, which lead to where their modules are now."""

import sys
from collections.abc import Mapping
from functools import partial
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any


def keep_importable(package: str, homes: Mapping[str, str]) -> None:
    """Keep old import paths working. `homes` maps each to its new path within the package."""
    sys.meta_path.append(_Forwarder(package, homes))


class _Forwarder(MetaPathFinder, Loader):
    def __init__(self, package: str, homes: Mapping[str, str]) -> None:
        self._package = package
        self._homes = {f"{package}.{old}": f"{package}.{new}" for old, new in homes.items()}

    def find_spec(self, name: str, path: Any, target: Any = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in self._homes else None

    def exec_module(self, module: ModuleType) -> None:
        home = import_module(self._homes[module.__name__])
        vars(module).update({name: item for name, item in vars(home).items() if name[0] != "_"})
        vars(module)["__getattr__"] = partial(self._public, module.__name__)

    def _public(self, module: str, name: str) -> Any:
        """Find a public name that has since moved to another module."""
        package = import_module(self._package)
        if name not in package.__all__:
            raise AttributeError(f"module {module!r} has no attribute {name!r}")
        return getattr(package, name)
