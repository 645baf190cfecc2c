"""Cell updates per second with every cell active, against py-pde and Devito. Takes two minutes."""

import statistics
import time
from pathlib import Path

import numba
import numpy as np
from peers import DOMAIN, DT, Devito, PyPde

from fullrd import Domain, Scheme, load_model
from fullrd.engines import make_engine

ROUNDS = 5
USERS_MODEL = Path(__file__).parents[2] / "docs" / "examples" / "models" / "gray_scott.toml"


def noise(species, domain):
    return np.random.default_rng(0).uniform(0.1, 0.5, (species, *domain.shape))


class Ours:
    def __init__(self, model="oregonator", domain=DOMAIN, engine="numba", threads=None, **scheme):
        model, everything = load_model(model), numba.get_num_threads()
        numba.set_num_threads(threads or everything)
        state = noise(len(model.species), domain)
        self.engine = make_engine(engine, model, domain, state, Scheme(**scheme))
        numba.set_num_threads(everything)
        self.rows = 0

    def advance(self, steps):
        self.engine.advance(DT, steps)
        self.rows += steps * self.engine.state.shape[1]
        assert getattr(self.engine, "rows_computed", self.rows) == self.rows
        return self.engine.state


def rate(runner, steps):
    start = time.perf_counter()
    cells = runner.advance(steps)[0].size
    return steps * cells / (time.perf_counter() - start) / 1e6


def main():
    runners = {
        "kstool": (Ours(), 768),
        "py-pde": (PyPde(noise(3, DOMAIN)), 40),
        "Devito": (Devito(noise(3, DOMAIN)), 200),
        "NumPy engine": (Ours(engine="numpy"), 8),
        "one thread": (Ours(threads=1), 384),
        "in cache, 256 × 200": (Ours(domain=Domain(length=12.8, width=10, dx=0.05)), 12800),
        "ten times the cells": (Ours(domain=Domain(length=350, width=95, dx=0.05)), 96),
        "FHN": (Ours("fhn"), 768),
        "Gray–Scott, from a file": (Ours(USERS_MODEL), 768),
        "float32": (Ours(precision="float32"), 768),
        "isotropic": (Ours(laplacian="isotropic"), 768),
        "stiff": (Ours(step="stiff"), 768),
        "exponential": (Ours(step="exponential"), 384),
        "order 4": (Ours(order=4), 256),
    }
    warm = {
        name: np.array(runner.advance(4))[:, 5:-5, 5:-5] for name, (runner, _) in runners.items()
    }
    for peer in ("py-pde", "Devito"):
        print(f"gap to {peer} after 4 steps: {abs(warm['kstool'] - warm[peer]).max():.1e}")
    # Interleaved, so that a busy spell of the machine hits all alike.
    rounds = [{name: rate(*job) for name, job in runners.items()} for _ in range(ROUNDS)]
    medians = {name: statistics.median(r[name] for r in rounds) for name in runners}
    for name, value in medians.items():
        ratios = "".join(f"{value / medians[p]:7.2f} × {p}" for p in ("kstool", "py-pde", "Devito"))
        print(f"{name:24}{value:6.0f} million/s{ratios}")


if __name__ == "__main__":
    main()
