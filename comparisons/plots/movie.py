"""Films of stored runs."""

import importlib.util
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain
from pathlib import Path

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import GifImagePlugin, Image

from comparisons.plots.frames import CurveFrames, FieldFrames
from comparisons.plots.history import History, history_of, is_reduced, is_tissue
from comparisons.plots.style import styled
from comparisons.plots.tissue import ArrivalFrames
from kstool.common.checks import require_positive, takes_numpy
from kstool.common.types import Progress, no_progress
from kstool.errors import ComputationError, InputError
from kstool.storage.atomic import drafting


def film_path(wish: Path, name: str = "movie") -> Path:
    """Return the given file, or in a given folder the best kind of film that can be written."""
    if wish.suffix and not wish.is_dir():
        return wish
    return wish / f"{name}.{'mp4' if _has_ffmpeg() else 'gif'}"


@takes_numpy
def write_movie(
    run: History,
    path: str | Path,
    *,
    field: str | None = None,
    fps: float = 10.0,
    progress: Progress = no_progress,
) -> None:
    """Write a film of a stored run, with one picture for each frame.

    Parameters
    ----------
    run : xarray.Dataset or Outcome
        The run, as for `plot_run`.
    path : str or Path
        A .gif or, with the extra ``movie``, an .mp4. An existing film is replaced only by a
        complete one.
    field : str, optional
        A species, or "control". By default the control field if there is one, or else the first
        species.
    fps : float, default 10.0
        Frames per second.
    progress : callable, optional
        Called with the name of a task and the fraction of it that is done.

    Raises
    ------
    InputError
        If the kind of film or the field is unknown.
    ComputationError
        If ffmpeg fails.
    """
    run = history_of(run)
    reduced = ArrivalFrames if is_tissue(run) else CurveFrames
    path, frames = Path(path), (reduced if is_reduced(run) else FieldFrames)(run, field)
    require_positive(fps=fps)
    kind = path.suffix.lower()
    if kind not in (".mp4", ".gif"):
        raise InputError(f"{path} names no kind of film. End it with .mp4 or .gif.")
    if kind == ".mp4" and not _has_ffmpeg():
        raise InputError("MP4 needs imageio-ffmpeg. Install the extra `movie`, or ask for a .gif.")
    path.parent.mkdir(parents=True, exist_ok=True)
    with drafting(path) as draft:
        (_write_mp4 if kind == ".mp4" else _write_gif)(_pictures(frames, progress), draft, fps)


def _has_ffmpeg() -> bool:
    return importlib.util.find_spec("imageio_ffmpeg") is not None


def _pictures(
    frames: FieldFrames | CurveFrames | ArrivalFrames, progress: Progress
) -> Iterator[Image.Image]:
    count = frames.run.sizes["t"]
    colours = frames.colour_range(range(count - 1, -1, -max(1, count // 8)))
    for frame in range(count):
        canvas = FigureCanvasAgg(_still(frames, frame, colours))
        canvas.draw()
        yield Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
        progress("film", (frame + 1) / count)


@styled
def _still(
    frames: FieldFrames | CurveFrames | ArrivalFrames, frame: int, colours: tuple[float, float]
) -> Figure:
    # The layout is fixed in pixels, which keeps the film steady. Codecs need even sizes.
    scale = min(780 / frames.length, 560 / frames.width)
    wide, high = (2 * max(round(scale * side / 2), 60) for side in (frames.length, frames.width))
    figure = Figure(figsize=((wide + 200) / 128, (high + 110) / 128), dpi=128)
    figure.set_layout_engine("none")
    across, up = 1 / (wide + 200), 1 / (high + 110)
    axes = figure.add_axes((74 * across, 66 * up, wide * across, high * up))
    bar = figure.add_axes(((wide + 90) * across, 66 * up, 16 * across, high * up))
    figure.colorbar(frames.draw(axes, frame, colours), cax=bar, label=frames.label)
    return figure


def _write_gif(pictures: Iterator[Image.Image], path: Path, fps: float) -> None:
    """Write one picture at a time, because Pillow's own `save` would hold them all in memory."""
    with path.open("wb") as file:
        for number, picture in enumerate(pictures):
            indexed = picture.quantize()
            if number == 0:
                file.writelines(GifImagePlugin.getheader(indexed, info={"loop": 0})[0])
            duration = min(max(1000 / fps, 20), 60_000)
            data = GifImagePlugin.getdata(indexed, duration=duration, include_color_table=True)
            file.writelines(data)
        file.write(b";")


def _write_mp4(pictures: Iterator[Image.Image], path: Path, fps: float) -> None:
    """Write the film by running ffmpeg directly, as imageio-ffmpeg's writer hides failures."""
    from imageio_ffmpeg import get_ffmpeg_exe

    first = next(pictures)
    source = f"-f rawvideo -pix_fmt rgb24 -s {first.width}x{first.height} -r {fps:.6g} -i -"
    coding = "-vcodec libx264 -pix_fmt yuv420p -crf 15 -f mp4"
    # An absolute path cannot be taken for an option or a protocol.
    arguments = [*f"-y -v error -xerror {source} {coding}".split(), str(path.absolute())]
    with tempfile.TemporaryFile() as log:
        command = [get_ffmpeg_exe(), *arguments]
        encoder = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=log, stderr=log)
        # If ffmpeg stops reading, its exit status gives the reason, and is checked below.
        with suppress(BrokenPipeError), encoder:
            assert encoder.stdin is not None
            for picture in chain([first], pictures):
                encoder.stdin.write(picture.tobytes())
        log.seek(0)
        complaint = " ".join(log.read(300).decode(errors="replace").split())
    # Some versions report a full disk and still exit with 0.
    if encoder.returncode or complaint:
        raise ComputationError(
            f"ffmpeg failed ({complaint or f'status {encoder.returncode}'}), and no film was "
            "written. Check the free space and `ulimit -f`, or ask for a .gif."
        )
