"""One film as cameras and microscopes write it."""

import json
import sys

import numpy as np
import pytest
import tifffile
from films import R, read_frames, ring, write_video
from PIL import Image

from comparisons import fit_eikonal, measure_curvature
from comparisons.cli import main
from kstool import InputError

FILM = ring()
DEEP = FILM.astype(np.uint16) * 200
# The second channel runs backwards, so that a wrong choice shows.
TWO = np.stack([DEEP, DEEP[::-1]], axis=1)
JET = 65535 * np.clip([1.5 - abs(4 * np.linspace(0, 1, 256) - k) for k in (3, 2, 1)], 0, 1)


def tiff(frames, **options):
    return lambda path: tifffile.imwrite(path, frames, **options)


def animated(**options):
    first, *rest = map(Image.fromarray, FILM)
    return lambda path: first.save(path, save_all=True, append_images=rest, **options)


def video(codec, pixels, frames=FILM, **options):
    return lambda path: write_video(path, frames, codec, pixels, **options)


def with_thumbnails(path):
    with tifffile.TiffWriter(path) as file:
        file.write(FILM[0, ::8, ::8], subfiletype=1, metadata=None)
        for frame in DEEP:
            file.write(frame, metadata=None)


def pgm(path):
    path.write_bytes(b"".join(b"P5 112 96 65535\n" + f.astype(">u2").tobytes() for f in DEEP))


def numbered(path):
    path.mkdir()
    for n, frame in enumerate(FILM, 5):
        Image.fromarray(frame).save(path / f"dish_{n}.pgm")


LOSSLESS = {
    "plain.tif": tiff(DEEP),
    "big.tif": tiff(DEEP, bigtiff=True, tile=(32, 32)),
    "lzw.tif": tiff(DEEP.astype(">i4"), compression="lzw", byteorder=">", predictor=True),
    "float.tif": tiff(np.float32(FILM / 7), compression="deflate", predictor=True),
    **{f"{name}.tif": tiff(DEEP, compression=name) for name in ("zstd", "packbits", "lzma")},
    "white.tif": tiff(~DEEP, photometric="miniswhite"),
    "jet.tif": tiff(FILM, imagej=True, colormap=JET.astype("u2"), metadata={"axes": "TYX"}),
    "rgb.tif": tiff(np.stack([DEEP] * 3, -1), compression="lzw", photometric="rgb"),
    "channels.tif": tiff(TWO, imagej=True, metadata={"axes": "TCYX"}),
    "slices.tif": tiff(TWO, imagej=True, metadata={"axes": "TZYX"}),
    "channels.ome.tif": tiff(TWO.swapaxes(0, 1), compression="lzw", metadata={"axes": "CTYX"}),
    "one_directory.tif": tiff(DEEP, imagej=True, truncate=True, metadata={"axes": "TYX"}),
    "thumbnails.tif": with_thumbnails,
    "film.pgm": pgm,
    "film.png": animated(),
    "film.gif": animated(),
    "film.webp": animated(lossless=True),
    "film.npy": lambda path: np.save(path, FILM),
    "raw.avi": video("rawvideo", "gray"),
    "ffv1.avi": video("ffv1", "gray16le", DEEP),
    "ffv1.mkv": video("ffv1", "gray"),
    "png.mov": video("png", "rgb24"),
    "folder": numbered,
}
LOSSY = {
    "jpeg.tif": tiff(FILM, compression="jpeg"),
    "h264.mp4": video("libx264", "yuv420p"),
    "fast.mp4": video("libx264", "yuv420p", movflags="faststart"),
    "mpeg4.avi": video("mpeg4", "yuv420p"),
    "mjpeg.avi": video("mjpeg", "yuvj420p"),
    "prores.mov": video("prores", "yuv422p10le"),
}


def command(capsys, *words):
    with pytest.raises(SystemExit, match=r"^0$"):
        main(["curvature", *map(str, words), "--json"])
    output = capsys.readouterr()
    return json.loads(output.out), output.out + output.err


@pytest.fixture(scope="module")
def first():
    return fit_eikonal(measure_curvature(FILM), 1)


@pytest.mark.parametrize("name", LOSSLESS | LOSSY)
def test_every_format_gives_the_same_speed(name, first, tmp_path):
    (LOSSLESS | LOSSY)[name](tmp_path / name)
    measured = measure_curvature(tmp_path / name)
    assert len(measured.frames) == 12
    assert first.c == pytest.approx(3, rel=0.005)
    assert fit_eikonal(measured, 1).c == pytest.approx(first.c, 1e-4 if name in LOSSLESS else 0.01)
    last = measured.table.query("frame == 6")
    assert last["kappa"].median() == pytest.approx(1 / 28, rel=0.03)


@pytest.mark.parametrize("share", [0.3, 0.6, 0.9])
@pytest.mark.parametrize("name", [name for name in LOSSLESS | LOSSY if name != "folder"])
def test_a_film_that_is_cut_short_is_not_read_in_part(name, share, tmp_path):
    (LOSSLESS | LOSSY)[name](path := tmp_path / name)
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(InputError, match="cut short"):
        read_frames(path)


def test_the_channel_and_the_slice_are_named_and_can_be_chosen(tmp_path, capsys):
    stack = np.stack([TWO[::-1] // 2, TWO[:, ::-1]], axis=1)
    metadata = {"axes": "TZCYX", "Channel": {"Name": ["calcium", "voltage"]}}
    tifffile.imwrite(path := tmp_path / "a.ome.tif", stack, metadata=metadata)
    result, text = command(capsys, path)
    assert result["channel"] == "channel 1 of 2 (calcium), slice 1 of 2"
    assert "--channel" in text
    for channel in ("Voltage", 2):
        assert np.array_equal(measure_curvature(path, channel=channel, z_slice=2).frames, DEEP)
    with pytest.raises(InputError, match="2 channels"):
        measure_curvature(path, channel=3)


def test_depth_is_not_taken_for_time(tmp_path):
    tifffile.imwrite(path := tmp_path / "a.ome.tif", DEEP, metadata={"axes": "ZYX"})
    with pytest.raises(InputError, match="`axes='TYX'`"):
        fit_eikonal(measure_curvature(path), 1)
    assert fit_eikonal(measure_curvature(path, axes="TYX"), 1).c == pytest.approx(3, rel=0.01)
    tifffile.imwrite(path := tmp_path / "b.tif", TWO, photometric="minisblack")
    with pytest.raises(InputError, match="which axis is time"):
        measure_curvature(path)


def test_a_recording_in_several_files_is_read_once(tmp_path):
    images = "".join(
        f'<TiffData FirstT="{6 * n}" PlaneCount="6"><UUID FileName="{n}.ome.tif">urn:uuid:{n}'
        "</UUID></TiffData>"
        for n in range(2)
    )
    for n in range(2):
        description = (
            '<?xml version="1.0"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06" '
            f'UUID="urn:uuid:{n}"><Image ID="Image:0"><Pixels DimensionOrder="XYCZT" Type="uint16" '
            f'SizeX="112" SizeY="96" SizeC="1" SizeZ="1" SizeT="12">{images}</Pixels></Image></OME>'
        )
        part = DEEP[6 * n : 6 * n + 6]
        tifffile.imwrite(tmp_path / f"{n}.ome.tif", part, description=description, metadata=None)
    assert np.array_equal(measure_curvature(sorted(tmp_path.iterdir())).frames, DEEP)


@pytest.mark.parametrize("orientation", range(1, 9))
def test_a_tiff_is_turned_as_pillow_turns_it(orientation, tmp_path):
    tifffile.imwrite(path := tmp_path / "a.tif", FILM[3], extratags=[(274, 3, 1, orientation)])
    Image.fromarray(FILM[3]).save(tmp_path / "a.png", exif=Image.open(path).getexif())
    assert np.array_equal(read_frames(path), read_frames(tmp_path / "a.png"))


@pytest.mark.parametrize(
    ("name", "write"),
    [
        (
            "imagej.tif",
            tiff(
                DEEP,
                imagej=True,
                resolution=(4, 4),
                metadata={"axes": "TYX", "unit": "micron", "finterval": 0.5},
            ),
        ),
        (
            "a.ome.tif",
            tiff(DEEP, metadata={"axes": "TYX", "PhysicalSizeX": 0.25, "TimeIncrement": 0.5}),
        ),
    ],
)
def test_the_files_scales_are_reported_and_used_when_asked(name, write, tmp_path, capsys):
    write(path := tmp_path / name)
    plain, _ = command(capsys, path, "--frame-interval", 1)
    assert (plain["file_pixel_size"], plain["file_frame_interval"]) == (0.25, 0.5)
    scaled, _ = command(capsys, path, "--calibrated", "--out", tmp_path / "out")
    assert (plain["c"], scaled["c"]) == pytest.approx((3, 1.5), rel=0.002)
    assert (scaled["length_unit"], scaled["time_unit"]) == ("µm", "s")
    with np.load(tmp_path / "out/activation.npz") as maps:
        assert np.nanmedian(maps["speed"]) == pytest.approx(1.5, rel=0.01)
        assert np.nanmedian(np.abs(maps["activation"][0] - (R - 10) / 6)) < 0.05


def test_a_video_states_its_rate_and_a_plain_file_nothing(tmp_path, capsys):
    write_video(path := tmp_path / "a.mp4", FILM, "libx264", "yuv420p", rate=10)
    assert command(capsys, path, "--calibrated")[0]["c"] == pytest.approx(30, rel=0.01)
    with pytest.raises(InputError, match="`pixel_size`"):
        measure_curvature(FILM, calibrated=True)


def test_a_missing_codec_is_not_called_damage(tmp_path, monkeypatch):
    tifffile.imwrite(path := tmp_path / "a.tif", FILM[0])
    with tifffile.TiffFile(path, mode="r+b") as file:
        file.pages[0].tags["Compression"].overwrite(32909)
    with pytest.raises(InputError, match=r"codec that is missing.*PIXARLOG"):
        read_frames(path)
    write_video(path := tmp_path / "a.avi", FILM, "ffv1", "gray")
    monkeypatch.setitem(sys.modules, "av", None)
    with pytest.raises(InputError, match="extra `movie`"):
        read_frames(path)


def test_a_video_opens_although_a_tag_is_not_utf8(tmp_path):
    write_video(path := tmp_path / "a.avi", FILM, "ffv1", "gray")
    content = path.read_bytes()
    assert b"Lavf" in content
    path.write_bytes(content.replace(b"Lavf", b"L\xe4vf"))
    assert np.array_equal(read_frames(path), FILM)
