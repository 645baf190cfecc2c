"""The time to the same front of a bent wave in the 110 × 30 channel. Takes two minutes.

Compilation is left out on both sides. Our times include the run loop and its checks.
"""

import time

from peers import DOMAIN, DT, PyPde

from comparisons import find_wave
from fullrd import Domain, Scheme, bent_wave, load_model, locate_front, simulate

T_END = 0.5
MODEL = load_model("oregonator")


def timed(advance):
    advance(2 * DT)
    start = time.perf_counter()
    front = advance(T_END)
    return time.perf_counter() - start, front


def main():
    wave = find_wave(MODEL)
    state = bent_wave(MODEL, DOMAIN, wave.profile, 4.0)
    window = Domain(length=110, width=30, dx=0.05, frame="comoving", margins=wave.margins)
    peer = PyPde(state)

    def by_peer(t_end):
        peer.fields.data[...] = state
        return locate_front(MODEL, DOMAIN, peer.advance(round(t_end / DT)))

    def ours(domain, **scheme):
        return lambda t_end: (
            simulate(MODEL, domain, state, t_end, dt=DT, scheme=Scheme(**scheme)).front
        )

    seconds, front = timed(by_peer)
    travelled = front - locate_front(MODEL, DOMAIN, state)
    print(f"{'py-pde':20}{seconds:7.2f} s")
    for name, advance in {
        "whole channel": ours(DOMAIN),
        "window": ours(window),
        "window, float32": ours(window, precision="float32"),
    }.items():
        spent, found = timed(advance)
        gap = abs((found - front) / travelled).max()
        print(f"{name:20}{spent:7.2f} s {seconds / spent:6.0f} × py-pde; gap {gap:.1e} of the way")


if __name__ == "__main__":
    main()
