import resource
from pathlib import Path

import numpy as np
import pytest
from PIL import Image, ImageSequence
from processes import start

from comparisons.plots import write_movie
from kstool import InputError, open_run

FIXTURE = Path(__file__).parents[2] / "fixtures" / "format-1"


@pytest.fixture
def run():
    with open_run(FIXTURE) as stored:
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


@pytest.mark.parametrize("name", ["good.mp4", "good.gif"])
def test_a_film_that_cannot_be_written_leaves_the_old_one_and_fails(tmp_path, name):
    def limit_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096))

    (tmp_path / name).write_text("an earlier film")
    process = start("movie", FIXTURE, "--out", tmp_path / name, "--force", preexec_fn=limit_files)
    _, err = process.communicate()
    assert (process.returncode, "free space" in err, "Traceback" in err) == (1, True, False)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["an earlier film"]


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
