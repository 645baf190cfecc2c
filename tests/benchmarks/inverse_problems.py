"""The time of a fit against its number of conditions, and the time of a design.

Each is given in seconds, and as a multiple of the search for one plane wave in the same run. It
takes about three minutes.
"""

import os
import tempfile
import time

import numpy as np

from comparisons import design_loop, find_wave, fit_model, follow_branch
from fullrd import load_model
from kstool import Channel

TRUTH = {"eps": 0.018, "f": 1.5, "D_u": 1.2}
DESIGNS = {
    "FHN, flat": (load_model("fhn", eps=0.13), 20, (0.05, 0.15), 0.25, {"delay": 1}),
    "Oregonator, wavelength 5": (load_model("oregonator"), 15, (0, 0.07), 0.02, {"wavelength": 5}),
}


def seconds(job, *arguments, **options):
    start = time.perf_counter()
    job(*arguments, **options)
    return time.perf_counter() - start


def main():
    find_wave("oregonator")
    search = seconds(find_wave, load_model("oregonator", phi=0.021))
    branch = follow_branch(load_model("oregonator", **TRUTH), "phi", 0.012, 0.05, points=80).table
    for count in (10, 20, 40, 80):
        rows = branch.iloc[np.linspace(0, len(branch) - 1, count).round().astype(int)]
        speeds = rows["c"] + np.random.default_rng(0).normal(0, 0.005, count)
        took = seconds(
            fit_model, "oregonator", {"phi": rows["value"], "speed": speeds}, list(TRUTH)
        )
        print(f"fit, {count} conditions: {took:.1f} s, {took / count / search:.2f} searches each")
    for name, (model, width, limits, interval, goal) in DESIGNS.items():
        took = seconds(design_loop, model, Channel(width), limits=limits, interval=interval, **goal)
        print(f"design, {name}: {took:.1f} s, {took / search:.0f} searches")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.environ["KSTOOL_CACHE"] = folder
        main()
