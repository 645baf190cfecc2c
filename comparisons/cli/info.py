"""`kstool info`."""

import platform
from importlib.metadata import PackageNotFoundError, version

from comparisons.cli.options import Json
from comparisons.cli.output import Report
from kstool import __version__


def info(json: Json = False) -> None:
    """Versions, engines and built-in names."""
    from comparisons.runs.scenario import builtin_scenarios
    from fullrd.engines.threads import thread_count
    from fullrd.models.model import builtin_models, load_model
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
    report = Report(
        versions=versions,
        engines=engines,
        threads=thread_count(),
        cache=str(cache_folder()),
        models=builtin_models(),
        scenarios=builtin_scenarios(),
    )
    report.table(
        [
            *versions.items(),
            ("front engines", engines["front"]),
            ("2D engines", engines["2d"]),
            *((key, report.data[key]) for key in ("threads", "cache", "scenarios")),
        ]
    )
    models = map(load_model, builtin_models())
    report.table(
        ((m.name, m.declaration.file.description, list(m.parameters)) for m in models),
        ("model", "", "parameters"),
    )
    if problem:
        report.warn(
            "no_dedalus",
            f"Dedalus cannot be imported ({problem}), so fronts use the built-in engine.",
        )
    report.show(json)
