import io
import struct
import zlib

import numpy as np
import pytest
import tifffile
from films import read_frames
from PIL import Image

from kstool import InputError

RANDOM = np.random.default_rng(0)
DEEP = RANDOM.integers(0, 2**16, (5, 12, 20, 3), dtype=np.uint16)
STACK, GREY, BYTES = DEEP[..., 0], DEEP[0, ..., 0], (DEEP[0] >> 8).astype(np.uint8)


def png(width, height, depth, colour_type, rows):
    def chunk(kind, data):
        return (
            struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))
        )

    head = struct.pack(">IIBBBBB", width, height, depth, colour_type, 0, 0, 0)
    body = zlib.compress(b"".join(b"\0" + row for row in rows))
    return b"\x89PNG\r\n\x1a\n" + chunk(b"IHDR", head) + chunk(b"IDAT", body) + chunk(b"IEND", b"")


def lzw_stack(path):
    first, *others = map(Image.fromarray, STACK)
    first.save(path, save_all=True, append_images=others, compression="tiff_lzw")


FILES = {
    "8.png": (lambda p: Image.fromarray(BYTES[..., 0]).save(p), [BYTES[..., 0]]),
    "16.png": (lambda p: Image.fromarray(GREY).save(p), [GREY]),
    "colour.png": (lambda p: Image.fromarray(BYTES).convert("RGBA").save(p), [BYTES[..., 0]]),
    "deep colour.PNG": (
        lambda p: p.write_bytes(
            png(20, 12, 16, 2, [row.astype(">u2").tobytes() for row in DEEP[0]])
        ),
        [GREY],
    ),
    "stack.tif": (lambda p: tifffile.imwrite(p, STACK, byteorder=">"), STACK),
    "three.tif": (
        lambda p: tifffile.imwrite(p, STACK[:3], imagej=True, metadata={"axes": "TYX"}),
        STACK[:3],
    ),
    "colour.tif": (
        lambda p: tifffile.imwrite(p, DEEP, photometric="rgb", compression="zlib"),
        STACK,
    ),
    "planes.tif": (
        lambda p: tifffile.imwrite(p, np.moveaxis(DEEP, -1, 1), photometric="rgb", planarconfig=2),
        STACK,
    ),
    "lzw.tiff": (lzw_stack, STACK),
    "stack.npy": (lambda p: np.save(p, STACK), STACK),
    "colour.npy": (lambda p: np.save(p, DEEP[0] / 7), [GREY / 7]),
    "matrix é.csv": (lambda p: np.savetxt(p, GREY, "%d", ";", header="camera 2"), [GREY]),
}


@pytest.mark.parametrize("name", FILES)
def test_each_kind_of_file_gives_its_exact_values(tmp_path, name):
    write, expected = FILES[name]
    write(tmp_path / name)
    assert np.array_equal(read_frames(tmp_path / name, "Red"), expected)


@pytest.mark.parametrize("name", [name for name in FILES if "csv" not in name])
def test_a_file_cut_anywhere_is_refused_or_read_whole(tmp_path, name):
    (write, expected), path = FILES[name], tmp_path / name
    write(path)
    data, refused = path.read_bytes(), 0
    for length in range(0, len(data), len(data) // 40):
        path.write_bytes(data[:length])
        try:
            frames = read_frames(path, "red")
        except InputError as error:
            refused += name in str(error)
        else:
            assert np.array_equal(frames, expected)
    assert refused > 30


def test_a_photograph_is_turned_as_its_camera_was(tmp_path):
    ramp, exif = np.tile(np.arange(0, 200, 5, dtype=np.uint8), (16, 1)), Image.Exif()
    exif[0x0112] = 6
    Image.fromarray(ramp).convert("RGB").save(tmp_path / "a.jpg", exif=exif, quality=95)
    assert read_frames(tmp_path / "a.jpg")[0] == pytest.approx(
        np.rot90(ramp, -1).astype(int), abs=2
    )


@pytest.mark.parametrize("side", [9000, 100_000])
def test_a_huge_image_is_refused_from_its_header(tmp_path, side):
    (tmp_path / "a.png").write_bytes(png(side, side, 8, 0, []))
    with pytest.raises(InputError, match="beyond the limit"):
        read_frames(tmp_path / "a.png")


def test_a_pickle_is_never_loaded(tmp_path):
    class Trap:
        def __reduce__(self):
            return io.FileIO, (str(tmp_path / "sprung"), "w")

    np.save(tmp_path / "a.npy", np.array([[Trap()]]))
    with pytest.raises(InputError):
        read_frames(tmp_path / "a.npy")
    assert not (tmp_path / "sprung").exists()
