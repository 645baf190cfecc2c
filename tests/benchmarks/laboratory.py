"""The controller's rate, and the time and memory that a long film takes. Takes three minutes."""

import os
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import tifffile
from scipy.ndimage import gaussian_filter

from fullrd import Controller, Feedback, Projector

RANDOM = np.random.default_rng(0)


def pulses(phase, spacing):
    """A steep front and a slower back in each period."""
    behind = -phase % spacing
    return 0.5 * (np.tanh((behind - 6) / 2) - np.tanh((behind - 0.4 * spacing) / 4))


def controller_rate():
    y, x = np.mgrid[:1024, :1024]
    bent = x + 8 * np.cos(y / 40)
    scenes = (60 + 120 * pulses(bent - 2 * n, 102.4) for n in range(52))
    frames = [np.rint(scene + RANDOM.normal(0, 4, x.shape)).astype(np.uint8) for scene in scenes]
    spots = np.array([(0, 0), (1023, 0), (1023, 1023), (0, 1023)])
    projector = Projector((1024, 1024), spots + RANDOM.normal(0, 20, (4, 2)), spots, (0, 0.2))
    law = Feedback(law="adaptive", min=0.05, max=0.15, band=20, smoothing=5)
    controller = Controller(law, background=0.1, level=120, projector=projector)
    times, fronts = [], []
    for frame in frames:
        start = time.perf_counter()
        controller.update(frame)
        times.append(time.perf_counter() - start)
        fronts.append(sum(np.ptp(front[:, 1]) for front in controller.fronts) / 1024)
    start = time.perf_counter()
    for frame in frames:
        gaussian_filter(frame, 1, output=np.float32)
    blur, update = (time.perf_counter() - start) / len(frames), np.mean(times[2:])
    print(
        f"controller, with {np.mean(fronts[2:]):.1f} fronts across the frame: "
        f"{1 / update:.0f} updates a second, the slowest in {1e3 * max(times[2:]):.0f} ms; "
        f"{update / blur:.1f} times one SciPy blur"
    )


def film(count):
    y, x = np.mgrid[:512, :512]
    texture = 2000 * np.exp(4 * gaussian_filter(RANDOM.standard_normal(x.shape), 4))
    r = np.hypot(x - 100, y - 200)
    for n in range(count):
        light = texture * (0.8 + 0.2 * np.exp(-n / 400)) * (1 + 0.04 * pulses(r - 3 * n, 300))
        yield (light + RANDOM.normal(0, 8, x.shape)).astype(np.uint16)


def film_cost(count):
    with TemporaryDirectory() as folder:
        path = Path(folder) / "film.tif"
        tifffile.imwrite(path, film(count), shape=(count, 512, 512), dtype=np.uint16)
        command = [Path(sys.executable).with_name("kstool"), "curvature", path, "--out", folder]
        start = time.perf_counter()
        process = subprocess.Popen([*command, "--frame-interval", "1"], stdout=subprocess.PIPE)
        lines = process.stdout.read().decode().splitlines()
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
    assert status == 0
    speed = next(" ".join(line.split()) for line in lines if line.startswith("c "))
    print(f"{count} frames: {seconds:.0f} s, {usage.ru_maxrss / 1024:.0f} MB; {speed}, of 3")


if __name__ == "__main__":
    controller_rate()
    for frames in (250, 1000, 2000):
        film_cost(frames)
