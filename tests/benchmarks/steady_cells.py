"""One steady cell, a diagram up to three critical widths, and the reduced model."""

import os
import resource
import tempfile
import time

from comparisons import cell_bifurcations, find_wave, geometric_front, steady_cells, threshold
from fullrd import load_model
from kstool import Channel

MEDIA = {"cubic": {"delta": 5}, "fhn": {"eps": 0.13}}


def seconds(function, *arguments):
    start = time.perf_counter()
    function(*arguments)
    return time.perf_counter() - start


def main():
    # This loads the compiled code.
    geometric_front(load_model("cubic", delta=4.5))
    for name, parameters in MEDIA.items():
        wave = find_wave(load_model(name, **parameters))
        unit = threshold(wave).critical_width
        cells = [seconds(steady_cells, wave, Channel(share * unit)) for share in (1.3, 1.85)]
        diagram = seconds(cell_bifurcations, wave, 0.9 * unit, 3 * unit)
        print(
            f"{name}: cells {cells[0]:.2f} s and {cells[1]:.2f} s, diagram {diagram:.1f} s, "
            f"geometric model {seconds(geometric_front, wave):.2f} s"
        )
    print(f"peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3:.0f} MB")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as os.environ["KSTOOL_CACHE"]:
        main()
