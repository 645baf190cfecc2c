"""The time to follow a bent Oregonator wave to 0.1 % in speed. Takes three minutes.

Each order gets the grid and the step that kstool chooses for that accuracy. Compilation is left out
on all sides. Our times include the run loop and its checks. The peers are spared the window, and
are timed over some of the steps, since all cost the same.
"""

import time

import numpy as np
from peers import Devito, PyPde

from comparisons import find_wave
from comparisons.runs.grid_choice import choose_grid
from fullrd import Domain, Scheme, bent_wave, load_model, locate_front, simulate
from fullrd.stepping.timestep import choose_time_step

T_END, ACCURACY, ROUNDS = 1.0, 1e-3, 3
WAVE = find_wave(load_model("oregonator"))


class Case:
    def __init__(self, scheme, dx, longest_dt):
        self.scheme, self.domain = scheme, Domain(length=20, width=30, dx=dx, frame="comoving")
        self.state = bent_wave(WAVE.model, self.domain, WAVE.profile, 4.0)
        stable = choose_time_step(WAVE.model, self.domain, scheme, self.state, [], None)
        self.dt = min(longest_dt, stable)

    def speed(self, t_end=T_END):
        model, domain, scheme = WAVE.model, self.domain, self.scheme
        run = simulate(model, domain, self.state, t_end, dt=self.dt, scheme=scheme)
        return (run.front - locate_front(model, domain, self.state, scheme=scheme)).mean() / t_end

    def ours(self):
        self.speed(4 * self.dt)
        return lambda: seconds(self.speed)

    def by_peer(self, peer, steps):
        theirs = peer.advance(2)[0]
        run = simulate(
            WAVE.model, self.domain, self.state, 2 * self.dt, dt=self.dt, scheme=self.scheme
        )
        assert np.allclose(theirs[9:-9, 9:-9], run.state[0, 9:-9, 9:-9], rtol=0, atol=1e-6)
        return lambda: seconds(peer.advance, steps) * T_END / self.dt / steps


def seconds(action, *arguments):
    start = time.perf_counter()
    action(*arguments)
    return time.perf_counter() - start


def chosen(scheme):
    grid = choose_grid(WAVE, scheme, ACCURACY)
    return Case(scheme, grid.dx, grid.longest_dt)


def main():
    second, fourth = chosen(Scheme()), chosen(Scheme(order=4))
    single = Case(Scheme(order=4, precision="float32"), fourth.domain.dx, fourth.dt)
    exact = Case(Scheme(order=4), 0.05, np.inf).speed()
    for case in (second, fourth, single):
        print(f"{case.scheme}: dx {case.domain.dx} dt {case.dt:.2e} {case.speed() / exact - 1:.3%}")
    timers = {
        "order 2": second.ours(),
        "order 4": fourth.ours(),
        "order 4, float32": single.ours(),
        "py-pde, order 2": second.by_peer(PyPde(second.state, second.domain, second.dt), 100),
        "Devito, order 2": second.by_peer(Devito(second.state, second.domain, second.dt), 500),
        "Devito, order 4": fourth.by_peer(Devito(fourth.state, fourth.domain, fourth.dt, 4), 2000),
    }
    rounds = np.array([[timer() for timer in timers.values()] for _ in range(ROUNDS)])
    medians = dict(zip(timers, np.median(rounds, axis=0), strict=True))
    for name, spent in medians.items():
        print(f"{name:20}{spent:8.2f} s {spent / medians['order 4']:8.1f} × order 4")


if __name__ == "__main__":
    main()
