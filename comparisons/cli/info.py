"""`kstool info`."""

import platform
from importlib.metadata import PackageNotFoundError, version

import comparisons
import fullrd
from comparisons.cli.output import Report
from kstool import __version__


def info() -> Report:
    """Versions, engines and built-in names."""
    from fullrd.engines.threads import thread_count
    from kstool.fronts.engines.dedalus import dedalus_import_error
    from kstool.storage.cache import cache_folder

    versions: dict[str, str | None] = {"kstool": __version__, "python": platform.python_version()}
    for name in ("numpy", "scipy", "numba", "dedalus", "myokit"):
        try:
            versions[name] = version(name)
        except PackageNotFoundError:
            versions[name] = None
    problem = dedalus_import_error()
    engines = {"front": ["etdrk4"] if problem else ["dedalus", "etdrk4"], "2d": ["numba", "numpy"]}
    report = Report(versions=versions, engines=engines, threads=thread_count())
    report.data.update(cache=str(cache_folder()), models=fullrd.builtin_models())
    report.data["scenarios"] = comparisons.builtin_scenarios()
    rows = versions | {"front engines": engines["front"], "2D engines": engines["2d"]}
    rows |= {key: report.data[key] for key in ("threads", "cache", "scenarios")}
    report.table(rows.items())
    models = map(fullrd.load_model, fullrd.builtin_models())
    listed = [(m.name, m.declaration.file.description, list(m.parameters)) for m in models]
    report.table(listed, ("model", "", "parameters"))
    if problem:
        message = f"Dedalus cannot be imported ({problem}), so fronts use the built-in engine."
        report.warn("no_dedalus", message)
    return report
