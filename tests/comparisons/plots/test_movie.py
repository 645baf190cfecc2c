from pathlib import Path

import numpy as np
import pytest
from PIL import Image, ImageSequence

from comparisons.plots import write_movie
from kstool import InputError, open_run


@pytest.fixture
def run():
    with open_run(Path(__file__).parents[2] / "fixtures" / "format-1") as stored:
        yield stored


def test_a_gif_has_one_picture_for_each_frame(run, tmp_path):
    write_movie(run, tmp_path / "wave.gif", field="u", fps=5)
    with Image.open(tmp_path / "wave.gif") as film:
        pictures = [np.array(p.convert("RGB"), float) for p in ImageSequence.Iterator(film)]
        assert film.info["duration"] == 200
    # The pulse is the yellow of the colour map, and runs to the right.
    yellow = [np.nonzero((p[..., 0] - p[..., 2])[:, :850] > 150)[1].mean() for p in pictures]
    assert len(yellow) == 3
    assert yellow == sorted(set(yellow))


def test_an_mp4_has_one_picture_for_each_frame(run, tmp_path):
    ffmpeg = pytest.importorskip("imageio_ffmpeg")
    write_movie(run, tmp_path / "-wave é.mp4")
    assert ffmpeg.count_frames_and_secs(tmp_path / "-wave é.mp4")[0] == 3


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("a.avi", {}, "mp4 or .gif"),
        ("a.gif", {"field": "w"}, "Known: u, v"),
        ("a.gif", {"fps": 0}, "fps"),
    ],
)
def test_bad_requests_leave_no_file(run, tmp_path, name, options, message):
    with pytest.raises(InputError, match=message):
        write_movie(run, tmp_path / name, **options)
    assert not list(tmp_path.iterdir())
