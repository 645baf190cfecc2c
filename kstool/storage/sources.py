"""A digest of all the source code that a module uses, as the key of code compiled from it."""

import ast
import sys
from functools import cache
from pathlib import Path

from kstool.storage.cache import OWN_PACKAGES, digest


@cache
def source_digest(*modules: str) -> str:
    """Return a digest of these loaded modules, and of all that they import from the project.

    Compiled code contains the functions that it calls and the constants that it reads, wherever
    they are defined. Numba's own cache looks only at the file of the function itself.
    """
    projects = {*OWN_PACKAGES, *(name.partition(".")[0] for name in modules)}
    digests: dict[str, str] = {}
    unread = list(modules)
    while unread:
        name = unread.pop()
        file = getattr(sys.modules.get(name), "__file__", None)
        if file and name not in digests and name.partition(".")[0] in projects:
            digests[name], imports = _read(file)
            unread += imports
    return digest(repr(sorted(digests.items())))


@cache
def _read(file: str) -> tuple[str, list[str]]:
    """The digest of one module, and the names that may be modules among its top-level imports."""
    try:
        source = Path(file).read_bytes()
    except OSError:
        # Numba does not cache a function whose file it cannot find.
        return "", []
    imports = []
    for statement in ast.parse(source).body:
        if isinstance(statement, ast.Import):
            imports += [alias.name for alias in statement.names]
        elif isinstance(statement, ast.ImportFrom):
            parent = statement.module or ""
            imports += [parent, *(f"{parent}.{alias.name}" for alias in statement.names)]
    return digest(source), imports
