"""Masks and fields in files, as people save them."""

import numpy as np
import pandas as pd
import pytest
import tifffile
from PIL import Image
from scipy.io import savemat

from fullrd import Anisotropy, Domain, load_model
from fullrd.maps.values import as_map
from fullrd.tissue.layout import ANGLE, layout_of
from kstool import InputError

# As it looks: a hole at the top left.
SHAPE = np.ones((24, 40), bool)
SHAPE[:8, :16] = False
SHADES = (255 * SHAPE).astype(np.uint8)
VALUES = np.random.default_rng(0).uniform(0.01, 0.09, SHAPE.shape).round(5)
DARK = np.zeros_like(SHADES)


def picture(*channels, **options):
    return lambda path: Image.fromarray(np.dstack(channels).squeeze()).save(path, **options)


MASKS = {
    "grey.png": picture(SHADES),
    "bits.png": picture(SHAPE),
    "labels.png": picture((SHAPE * (1 + np.arange(40) % 3)).astype(np.uint8)),
    "deep.png": picture(SHAPE.astype(np.uint16) * 4095),
    "red.PNG": picture(SHADES, DARK, DARK),
    "black on nothing.png": picture(DARK, DARK, DARK, SHADES),
    "white on nothing.png": picture(DARK + 255, SHADES),
    "opaque.png": picture(SHADES, SHADES, SHADES, DARK + 255),
    "dim.jpg": picture(SHADES // 2 + 40, quality=60),
    "mask.gif": picture(SHADES),
    "mask.bmp": picture(SHADES),
    "mask.tif": lambda path: tifffile.imwrite(path, SHADES),
    "mask.npy": lambda path: np.save(path, SHAPE),
    "mask.txt": lambda path: np.savetxt(path, SHAPE, "%d"),
    "mask.mat": lambda path: savemat(path, {"tissue": SHAPE, "dx": 0.1}),
}
FIELDS = {
    "b.npy": lambda path: np.save(path, VALUES),
    "b.npz": lambda path: np.savez(path, b=VALUES),
    "b.mat": lambda path: savemat(path, {"b": VALUES}),
    "b.tif": lambda path: tifffile.imwrite(path, VALUES),
    "b.dat": lambda path: np.savetxt(path, VALUES, header="light"),
    "labelled.csv": lambda path: pd.DataFrame(VALUES).to_csv(path),
    "named.csv": lambda path: pd.DataFrame(VALUES).add_prefix("x").to_csv(path),
    "numbered.csv": lambda path: pd.DataFrame(VALUES).to_csv(path, index=False),
    "german.csv": lambda path: pd.DataFrame(VALUES).to_csv(path, sep=";", decimal=","),
}


@pytest.mark.parametrize("name", MASKS)
def test_a_mask_lies_on_the_domain_as_it_looks(name, tmp_path):
    MASKS[name](tmp_path / name)
    for invert in (False, True):
        inside = as_map({"file": str(tmp_path / name), "invert": invert}, is_mask=True).values > 0.5
        assert np.array_equal(inside ^ invert, SHAPE[::-1].T)


@pytest.mark.parametrize("name", FIELDS)
def test_a_field_lies_on_the_domain_as_it_looks(name, tmp_path):
    FIELDS[name](tmp_path / name)
    assert np.array_equal(as_map(tmp_path / name).values, VALUES[::-1].T)


def test_axes_and_shades_are_as_stated(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("b.npy", VALUES)
    picture(SHADES // 5)("b.png")
    assert np.array_equal(as_map({"file": "b.npy", "axes": "xy"}).values, VALUES)
    assert np.array_equal(as_map({"file": "b.npy", "axes": "yx"}).values, VALUES.T)
    light = as_map({"file": "b.png", "range": [0.1, 0.6]}).values
    assert light == pytest.approx(0.1 + 0.1 * SHAPE[::-1].T)
    with pytest.raises(ValueError, match="what black and white stand for"):
        as_map("b.png")
    with pytest.raises(InputError, match='axes = "xy"'):
        layout_of(load_model("barkley"), Domain(length=3, width=5), {"b": "b.npy"}, None, ())


def test_text_may_have_gaps_and_a_stack_is_refused(tmp_path):
    np.savetxt(tmp_path / "b.csv", np.where(SHAPE, VALUES, np.nan), delimiter=",")
    assert np.array_equal(np.isfinite(as_map(tmp_path / "b.csv").values), SHAPE[::-1].T)
    np.save(tmp_path / "film.npy", np.zeros((5, 24, 40)))
    with pytest.raises(InputError, match="5 frames"):
        as_map(tmp_path / "film.npy")


def test_an_empty_first_cell_does_not_pass_for_the_corner_of_labels(tmp_path):
    (tmp_path / "b.csv").write_text(",5,2,7\n1,4,4,4\n2,4,4,4\n3,4,4,4\n")
    with pytest.raises(InputError, match="line 1"):
        as_map(tmp_path / "b.csv")


def test_fibres_half_a_turn_apart_are_the_same():
    angles = 1.5 - np.pi * np.random.default_rng(0).integers(0, 2, (6, 4))
    domain, fibres = Domain(length=3, width=2, dx=0.1), Anisotropy(ratio=2, angle=angles)
    layout = layout_of(load_model("barkley"), domain, {}, fibres, ())
    assert layout.values(ANGLE, domain.x[:, None], domain.y) == pytest.approx(1.5)
