"""`kstool figure`."""

from html import escape
from pathlib import Path
from typing import Annotated

import typer

import comparisons
import kstool
from comparisons import plots
from comparisons.cli.options import Folder, Workers, described
from comparisons.cli.output import Report, write_picture
from comparisons.cli.progress import progress
from comparisons.cli.stopping import resumable
from kstool.errors import ComputationError
from kstool.storage.atomic import replacing

_PAGE = """<!doctype html>
<html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<title>The figures of arXiv:1501.03769</title>
<style>
body {{font-family: sans-serif; max-width: 70em; margin: auto; padding: 1em}}
img {{max-width: 100%}}
</style>
<h1>The figures of arXiv:1501.03769, computed by kstool</h1>
<p>Each heading is the paper's claim. The figure gives the outcome, and marks what was changed.</p>
{}
</html>
"""


def figure(
    names: Annotated[
        list[str], typer.Argument(metavar="NAME...", help="Numbers from 1 to 12, names, or all.")
    ],
    *,
    out: Folder = Path("figures"),
    quick: Annotated[bool, described("At half the resolution and width.", "--quick")] = False,
    tiny: Annotated[bool, typer.Option("--tiny", hidden=True)] = False,
    movie: Annotated[bool, described("Add a film of each run shown.", "--movie")] = False,
    workers: Workers = None,
    force: Annotated[bool, described("Compute stored data again.", "--force")] = False,
) -> Report | None:
    """Compute and draw figures of arXiv:1501.03769. Stored data are only drawn again."""
    from comparisons.figures.catalogue import CATALOGUE

    size, report = "tiny" if tiny else "quick" if quick else "full", Report()
    with resumable():
        figures = comparisons.compute_figures(
            names, out, size=size, workers=workers, force=force, progress=progress
        )
        files = {d: _draw(d, out, movie) for d in figures if not d.failures}
    if not figures:
        return None
    rows = [(d.number, d.name, sum(r["seconds"] for r in d.records.values())) for d in files]
    header = ("number", "name", "seconds")
    report.data.update(size=size, figures=[dict(zip(header, row, strict=True)) for row in rows])
    report.table([(*row[:2], round(row[2])) for row in rows], (*header[:2], "seconds of a worker"))
    for path in (path for paths in files.values() for path in paths):
        report.mention(path)
    if len(figures) == len(CATALOGUE):
        sections = "\n".join(_section(data, paths, out) for data, paths in files.items())
        with replacing(out / "index.html") as page:
            page.write(_PAGE.format(sections).encode())
        report.mention(out / "index.html")
    if failed := [f"{d.name}, {job}: {why}" for d in figures for job, why in d.failures.items()]:
        report.failure = ComputationError(f"Some figures could not be computed. {' '.join(failed)}")
    return report


def _draw(data: "comparisons.FigureData", out: Path, movie: bool) -> list[Path]:
    from comparisons.plots.figures import has_snapshots
    from comparisons.plots.movie import film_path

    stem, picture = data.folder.name, plots.plot_figure(data)
    files = [out / f"{stem}.png", out / f"{stem}.pdf"]
    for path in files:
        write_picture(path, picture, dpi=170, bbox_inches="tight")
        # The PDF keeps the layout of the PNG.
        picture.set_layout_engine("none")
    for run in sorted(data.folder.glob("*/run.nc")) if movie and has_snapshots(data) else ():
        files.append(film_path(out, f"{stem}-{run.parent.name}"))
        with kstool.open_run(run) as stored:
            plots.write_movie(stored, files[-1], fps=6, progress=progress)
    return files


def _section(data: "comparisons.FigureData", files: list[Path], out: Path) -> str:
    links = [path.relative_to(out).as_posix() for path in (*files, data.folder)]
    anchors = " · ".join(f'<a href="{escape(link)}">{escape(link)}</a>' for link in links[1:])
    claim = escape(data.claim)
    picture = f'<img src="{escape(links[0])}" alt="{claim}">'
    return f"<h2>{data.number}. {claim}</h2>\n{picture}\n<p>{anchors}</p>"
