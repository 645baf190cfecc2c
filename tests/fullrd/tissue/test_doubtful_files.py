"""Masks and fields that could be misread: each is read rightly, flagged or refused."""

from contextlib import suppress

import numpy as np
import pytest
import tifffile
from matplotlib import colormaps
from PIL import Image
from scipy.ndimage import gaussian_filter

from fullrd import Domain, load_model
from fullrd.maps.values import as_map
from fullrd.tissue.layout import INSIDE, Layout

RAMP = np.tile(np.linspace(0, 1, 60), (40, 1))
DISTANCE = np.hypot(*np.mgrid[-30:30, -30:30])


def saved(path, values):
    Image.fromarray(np.asarray(values).astype("u1")).save(path)
    return path


def field(path, **keys):
    return as_map({"file": str(path), "range": [0.02, 0.08], **keys})


@pytest.mark.parametrize("bits", [1, 4, 10, 12, 16])
def test_white_is_the_largest_value_of_the_format(tmp_path, bits):
    white = 2**bits - 1
    shades = np.rint(white * RAMP).astype("u1" if bits <= 8 else ">u2")
    (tmp_path / "a.pgm").write_bytes(b"P5 60 40 %d\n" % white + shades.tobytes())
    native = shades.astype(bool if bits == 1 else shades.dtype.newbyteorder("="))
    names = ["a.pgm"]
    # Old versions of imagecodecs read packed samples, but cannot write them.
    with suppress(NotImplementedError):
        tifffile.imwrite(tmp_path / "a.tif", native, photometric="minisblack", bitspersample=bits)
        names.append("a.tif")
    for name in names:
        raster = field(tmp_path / name)
        assert (raster.values.min(), raster.values.max()) == pytest.approx((0.02, 0.08))
        assert not raster.notes


def test_data_that_leave_most_of_their_scale_unused_or_exceed_it_are_flagged(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", (4095 * RAMP).astype("u2"))
    np.save(tmp_path / "a.npy", 255 * RAMP)
    assert "white is 65535" in field(tmp_path / "a.tif").notes[0]
    assert "what 0 and 1 stand for" in field(tmp_path / "a.npy").notes[0]


def test_a_field_in_colour_is_refused_unless_one_colour_is_named(tmp_path):
    with pytest.raises(ValueError, match="colour map"):
        field(saved(tmp_path / "jet.png", colormaps["jet"](RAMP, bytes=True)[..., :3]))
    green = field(saved(tmp_path / "a.png", RAMP[..., None] * [0, 255, 0]), channel="green")
    grey = field(saved(tmp_path / "a.jpg", RAMP[..., None] * [255, 255, 255]))
    assert green.values == pytest.approx(grey.values, abs=1e-3)
    assert green.values.max() == pytest.approx(0.08)


@pytest.mark.parametrize("largest", [2, 40, 255, 1000])
def test_every_positive_label_of_a_matrix_is_inside(tmp_path, largest):
    labels = np.select([DISTANCE < 10, DISTANCE < 25], [1, largest])
    np.savetxt(tmp_path / "a.csv", labels, fmt="%d", delimiter=",")
    for given in (tmp_path / "a.csv", labels):
        raster = as_map(given, is_mask=True)
        assert (raster.values.sum(), raster.notes) == (np.count_nonzero(labels), ())


@pytest.mark.parametrize("name", ["a.png", "a.jpg", "a.npy"])
def test_soft_edges_and_noise_are_no_further_tones(tmp_path, name):
    noise = np.random.default_rng(0).normal(0, 5, DISTANCE.shape)
    shades = np.rint(30 + 180 * gaussian_filter(1.0 * (DISTANCE < 20), 0.7) + noise)
    np.save(tmp_path / "a.npy", shades)
    path = tmp_path / name if name == "a.npy" else saved(tmp_path / name, shades)
    raster = as_map(path, is_mask=True)
    assert (raster.values > 0.5).sum() == pytest.approx((DISTANCE < 20).sum(), rel=0.02)
    assert not raster.notes


@pytest.mark.parametrize(
    ("background", "obstacle", "warning"),
    [
        ((255, 255, 255), (255, 255, 0), "excludes nothing"),
        ((255, 255, 255), (220, 220, 220), "excludes nothing"),
        ((0, 0, 0), (255, 255, 0), "more than two tones"),
        ((0, 0, 0), (100, 100, 100), "more than two tones"),
    ],
)
def test_a_pale_obstacle_does_not_vanish_silently(tmp_path, background, obstacle, warning):
    r = DISTANCE[..., None]
    picture = np.select([r < 8, r < 25], [np.array(obstacle), 255], np.array(background))
    (note,) = as_map(saved(tmp_path / "a.png", picture), is_mask=True).notes
    assert warning in note


def test_numbers_that_are_dropped_as_labels_are_named(tmp_path):
    (tmp_path / "a.csv").write_text(",2,3\n4,5,6\n7,8,9\n")
    raster = as_map(tmp_path / "a.csv")
    assert raster.values.shape == (2, 2)
    assert "first row and the first column" in raster.notes[0]


def test_pixel_art_is_flagged_and_can_keep_its_corners(tmp_path):
    maze = np.ones((11, 11))
    maze[1::4, :-1] = maze[3::4, 1:] = 0

    def layout(picture, **keys):
        inside = {"file": str(saved(tmp_path / "a.png", 255 * picture)), **keys}
        return Layout(load_model("barkley"), Domain(length=11, width=11, dx=0.1, inside=inside), {})

    # Just inside the corner of a wall's end.
    corner = np.array([9.95]), np.array([9.95])
    rounded, sharp = layout(maze), layout(maze, sharp=True)
    assert (rounded.region(INSIDE)(*corner), sharp.region(INSIDE)(*corner)) == (True, False)
    assert "sharp = true" in rounded.warnings(1)[0]
    assert sharp.warnings(1) == layout(DISTANCE < 25).warnings(1) == ()
