"""The error of each option of the scheme, and the time it takes. Takes a minute."""

import time

import numpy as np

from comparisons import find_wave
from fullrd import Domain, Scheme, bent_wave, find_contours, load_model, simulate

SCHEMES = {
    "paper's": Scheme(),
    "float32": Scheme(precision="float32"),
    "isotropic": Scheme(laplacian="isotropic"),
    "stiff": Scheme(step="stiff"),
    "exponential": Scheme(step="exponential"),
    "order 4": Scheme(order=4),
    "order 4, exp.": Scheme(order=4, step="exponential"),
}


def timed(model, domain, state, t_end, scheme):
    simulate(model, domain, state, t_end / 1000, scheme=scheme)
    start = time.perf_counter()
    run = simulate(model, domain, state, t_end, scheme=scheme)
    return run, time.perf_counter() - start


def speed_errors(title, model, cases, length=20, t_end=2):
    print(f"{title}: error of the flat wave's speed")
    wave = find_wave(model)
    for name, dx in cases:
        domain = Domain(length=length, width=15, dx=dx, frame="comoving")
        run, seconds = timed(
            model, domain, bent_wave(model, domain, wave.profile), t_end, SCHEMES[name]
        )
        error = run.front_speed / wave.c - 1
        print(f"  {name:14} dx {dx:<6} dt {run.dt:.2e} {error:9.4%} {seconds:6.2f} s")


def roundness(model):
    print("A ring that grows from radius 4 to 11: (largest − least radius)/radius")
    wave = find_wave(model)
    for name, dx in [("paper's", 0.05), ("isotropic", 0.1), ("order 4", 0.1)]:
        domain = Domain(length=30, width=30, dx=dx)
        state = wave.profile(np.hypot(domain.x[:, None] - 15, domain.y - 15) - 4)
        run, seconds = timed(model, domain, state, 1, SCHEMES[name])
        outer = max(find_contours(run.state[0], model.level, dx), key=lambda c: len(c.points))
        radii = np.linalg.norm(outer.points - 15, axis=1)
        print(f"  {name:14} dx {dx:<6} {np.ptp(radii) / radii.mean():.1e} {seconds:6.2f} s")


if __name__ == "__main__":
    oregonator = load_model("oregonator")
    cases = [(name, 0.125 if "4" in name else 0.05) for name in SCHEMES]
    speed_errors("Oregonator", oregonator, cases)
    speed_errors(
        "Oregonator with a ten times faster inhibitor",
        oregonator.with_parameters(eps_w=1 / 44100),
        [("paper's", 0.1), ("stiff", 0.05), ("order 4", 0.125), ("order 4, exp.", 0.125)],
    )
    for delta in (0.01, 0.001):
        speed_errors(
            f"FHN with delta = {delta}",
            load_model("fhn", eps=0.1, delta=delta),
            [("paper's", 0.1), *((name, 0.25) for name in SCHEMES if "4" in name)],
            length=80,
            t_end=40,
        )
    roundness(oregonator)
