"""The times, the scales and the orientation of films, and films in HDF5 and MATLAB files."""

import struct
from fractions import Fraction

import av
import h5py
import numpy as np
import pytest
import tifffile
from films import read_frames, ring, write_video
from PIL import Image
from scipy.io import savemat

from kstool import ComputationError, InputError
from kstool.readers.images import open_stack
from kstool.readers.images.stack import Choice
from kstool.readers.tables import Column, read_series

FILM = ring()


def frames_of(path, **choice):
    return np.array(list(open_stack(path, Choice(**choice)).read(0)))


@pytest.mark.parametrize("name", ["a.gif", "a.png", "a.webp"])
def test_each_frame_of_an_animation_has_its_own_delay(name, tmp_path):
    first, *rest = map(Image.fromarray, FILM)
    delays = [40] * 5 + [100] * 6 + [2000]
    first.save(tmp_path / name, save_all=True, append_images=rest, duration=delays, lossless=True)
    stack = open_stack(tmp_path / name, Choice())
    assert np.diff(stack.times) * 1000 == pytest.approx(delays[:-1])
    assert stack.frame_interval.value == pytest.approx(0.8 / 11)


def test_delays_that_are_only_rounded_make_an_even_film(tmp_path):
    first, *rest = map(Image.fromarray, FILM)
    first.save(tmp_path / "a.gif", save_all=True, append_images=rest, duration=[30, 40, 30] * 4)
    stack = open_stack(tmp_path / "a.gif", Choice())
    assert stack.times is None
    assert stack.frame_interval.value == pytest.approx(1 / 30, rel=0.005)


@pytest.mark.parametrize(("name", "codec"), [("a.mp4", "libx264"), ("a.avi", "ffv1")])
def test_a_dropped_frame_leaves_a_gap_in_time(name, codec, tmp_path):
    numbers = np.r_[:6, 7:13]
    with av.open(str(tmp_path / name), "w") as file:
        stream = file.add_stream(codec, 25, width=112, height=96)
        for number, image in zip(numbers, FILM, strict=True):
            frame = av.VideoFrame.from_ndarray(image, "gray")
            frame.pts, frame.time_base = int(number), Fraction(1, 25)
            file.mux(stream.encode(frame))
        file.mux(stream.encode())
    assert np.diff(open_stack(tmp_path / name, Choice()).times) == pytest.approx(
        np.diff(numbers) / 25
    )


@pytest.mark.parametrize("rate", [2000, 10_000])
@pytest.mark.parametrize("name", ["a.mkv", "a.mov", "a.mp4"])
def test_a_fast_camera_is_read_whole(name, rate, tmp_path):
    write_video(tmp_path / name, np.tile(FILM, (20, 1, 1)), "libx264", "yuv420p", rate=rate)
    stack = open_stack(tmp_path / name, Choice())
    assert len(list(stack.read(0))) == 240
    assert stack.times is None
    assert stack.frame_interval.value == pytest.approx(1 / rate, rel=0.01)


@pytest.mark.parametrize("bits", [10, 12, 16])
def test_a_deep_video_keeps_its_values(bits, tmp_path):
    film = (FILM / 255 * (2**bits - 1)).astype("<u2")
    with av.open(str(tmp_path / "a.mkv"), "w") as file:
        stream = file.add_stream("ffv1", 25, width=112, height=96, pix_fmt=f"gray{bits}le")
        for image in film:
            frame = av.VideoFrame(112, 96, f"gray{bits}le")
            rows = np.zeros((96, frame.planes[0].line_size // 2), "<u2")
            rows[:, :112] = image
            frame.planes[0].update(rows.tobytes())
            file.mux(stream.encode(frame))
        file.mux(stream.encode())
    assert np.array_equal(read_frames(tmp_path / "a.mkv"), film)
    assert open_stack(tmp_path / "a.mkv", Choice()).white == 2**bits - 1


@pytest.mark.parametrize("swapped", [False, True])
@pytest.mark.parametrize(("p", "q"), [(1, 1), (-1, 1), (1, -1), (-1, -1)])
def test_a_video_is_turned_and_mirrored_as_ffmpeg_shows_it(p, q, swapped, tmp_path):
    from imageio_ffmpeg import get_ffmpeg_version
    from imageio_ffmpeg import read_frames as played

    if (p * q > 0) == swapped and get_ffmpeg_version().startswith("4."):
        pytest.skip("This old ffmpeg turns a video, but does not mirror it.")
    write_video(path := tmp_path / "a.mov", FILM, "png", "gray")
    content = path.read_bytes()
    start = content.index(b"tkhd") + 44
    a, b, c, d = (0, p, q, 0) if swapped else (p, 0, 0, q)
    matrix = struct.pack(">9i", *(n << 16 for n in (a, b, 0, c, d, 0, 0, 0)), 1 << 30)
    path.write_bytes(content[:start] + matrix + content[start + 36 :])
    _, *shown = played(str(path), pix_fmt="gray", bits_per_pixel=8)
    assert read_frames(path)[3].tobytes() == shown[3]


def test_a_fault_of_the_program_is_not_called_damage(tmp_path, monkeypatch):
    write_video(tmp_path / "a.avi", FILM, "ffv1", "gray")
    monkeypatch.setattr(av, "open", lambda: None)
    with pytest.raises(ComputationError, match=r"kstool failed.*TypeError") as error:
        read_frames(tmp_path / "a.avi")
    assert "damaged" not in str(error.value)


def test_a_photograph_in_tiles_is_refused(tmp_path):
    item = b"\0\0\0\x15infe\x02\0\0\0\0\x31\0\0grid\0"
    (tmp_path / "a.heic").write_bytes(b"\0\0\0\x18ftypheic\0\0\0\0mif1heic" + item)
    with pytest.raises(InputError, match="stored in tiles"):
        read_frames(tmp_path / "a.heic")


@pytest.mark.parametrize("unit", ["um", "micron"])
def test_imagej_counts_micrometres_in_pixels_for_each_centimetre(unit, tmp_path):
    options = {"resolution": (1e4 / 0.65,) * 2, "resolutionunit": "CENTIMETER", "metadata": None}
    description = f"ImageJ=1.53\nunit={unit}\n"
    tifffile.imwrite(tmp_path / "a.tif", FILM[0], description=description, **options)
    assert open_stack(tmp_path / "a.tif", Choice()).pixel_size == (pytest.approx(0.65), "µm")


def test_the_scale_and_the_times_of_an_ome_file_are_not_those_of_its_preview(tmp_path):
    times = np.arange(12.0) ** 1.5
    with tifffile.TiffWriter(tmp_path / "a.ome.tif") as file:
        file.write(FILM[0, ::8, ::8], metadata={"axes": "YX", "PhysicalSizeX": 4.0})
        planes = {"DeltaT": times.tolist()}
        file.write(FILM, metadata={"axes": "TYX", "PhysicalSizeX": 0.5, "Plane": planes})
    stack = open_stack(tmp_path / "a.ome.tif", Choice())
    assert (stack.pixel_size.value, stack.count) == (0.5, 12)
    assert stack.times == pytest.approx(times)


def hdf5(path, arrays, header=b""):
    with h5py.File(path, "w", userblock_size=512 * bool(header)) as file:
        for name, values in arrays.items():
            file.create_dataset(name, data=values, compression="gzip")
    with path.open("r+b") as file:
        file.write(header)
    return path


def matlab(path, arrays):
    """Version 7.3 is HDF5 behind a header, with the axes of each array reversed."""
    return hdf5(path, {n: np.transpose(v) for n, v in arrays.items()}, b"MATLAB 7.3 MAT-file")


def old_matlab(path, arrays):
    savemat(path, arrays)
    return path


@pytest.mark.parametrize(
    ("write", "values", "axes"),
    [
        (hdf5, FILM, None),
        (hdf5, np.stack([FILM] * 3, axis=3), None),
        (hdf5, FILM[:, None], None),
        (hdf5, FILM.transpose(1, 2, 0), "yxt"),
        (hdf5, np.stack([FILM, 0 * FILM], axis=1), "TZYX"),
        (matlab, FILM.transpose(1, 2, 0), None),
        (matlab, FILM.transpose(1, 2, 0)[:, :, None], None),
        (matlab, FILM, "TYX"),
        (old_matlab, FILM.transpose(1, 2, 0), None),
    ],
)
def test_the_film_is_found_among_the_arrays_of_a_file(write, values, axes, tmp_path):
    times = np.arange(12.0)[None] ** 2
    path = write(tmp_path / "a.mat", {"mask": FILM[0], "stack": values, "time": times})
    assert np.array_equal(frames_of(path, axes=axes), FILM)
    assert np.array_equal(next(open_stack(path, Choice(axes=axes)).read(7)), FILM[7])
    assert open_stack(path, Choice(axes=axes)).times == pytest.approx(times[0])


def test_a_file_of_arrays_that_leaves_a_doubt_is_refused(tmp_path):
    path = hdf5(tmp_path / "a.h5", {"raw/green": FILM, "raw/red": FILM[::-1]})
    with pytest.raises(InputError, match=r"'raw/green' \(12, 96, 112\), 'raw/red'.*`dataset`"):
        frames_of(path)
    with pytest.raises(InputError, match="raw/red"):
        frames_of(path, dataset="raw/rde")
    assert np.array_equal(frames_of(path, dataset="/raw/red"), FILM[::-1])
    with pytest.raises(InputError, match="which axis is time"):
        frames_of(hdf5(tmp_path / "b.h5", {"film": FILM[:, :, :96].transpose(1, 2, 0)}))
    path.write_bytes(path.read_bytes()[:3000])
    with pytest.raises(InputError, match="cut short"):
        frames_of(path)


@pytest.mark.parametrize(
    "text",
    [
        "0\n0.5\n1.25\n",
        "0, 0.5, 1.25\n",
        "Time [s]\r\n0\r\n0,5\r\n1,25\r\n",
        "# the camera's log\nframe;time (s)\n1;0\n2;0,5\n3;1,25\n",
        "frame,time\n-,ms\n1,0\n2,0.5\n3,1.25\n",
        "file,t\na.png,0\nb.png,0.5\nc.png,1.25\n",
    ],
)
def test_a_list_of_times_may_be_a_column_a_row_or_part_of_a_table(text, tmp_path):
    (tmp_path / "t.csv").write_text(text)
    assert read_series(tmp_path / "t.csv", Column(("time", "t")))[0].tolist() == [0, 0.5, 1.25]
