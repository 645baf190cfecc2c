"""What curvature feedback costs at the paper's size and update interval. Takes a minute."""

import time

from comparisons import find_wave
from fullrd import Domain, Feedback, Scheme, bent_wave, load_model, simulate
from fullrd.control.actuator import Actuator

MODEL = load_model("oregonator")
FEEDBACK = Feedback(min=0.018, max=0.042, kappa_norm=1.2, band=2, smoothing=0.15, interval=0.02)
DT = 1e-4


def best(action, rounds):
    times = []
    for _ in range(rounds):
        start = time.perf_counter()
        action()
        times.append(time.perf_counter() - start)
    return min(times)


def start(length, width, profile):
    domain = Domain(length=length, width=width, dx=0.05)
    return domain, bent_wave(MODEL, domain, profile, 0.5)


def one_update(domain, state, feedback):
    actuator = Actuator(feedback, MODEL, domain, DT, Scheme())
    return best(lambda: actuator.act(actuator.next_step, state, 0.0), 10)


def main():
    profile = find_wave(MODEL).profile
    domain, state = start(110, 30, profile)
    plain, controlled = (
        best(lambda loop=loop: simulate(MODEL, domain, state, 0.3, dt=DT, feedback=loop), 3)
        for loop in (None, FEEDBACK)
    )
    print(f"3000 steps: {plain:.2f} s plain, {controlled:.2f} s under feedback")
    print(f"share of the feedback, its field included: {1 - plain / controlled:.0%}")
    for length, width in ((110, 30), (440, 30), (110, 120)):
        seconds = one_update(*start(length, width, profile), FEEDBACK)
        print(f"one update in {length} × {width}: {1e3 * seconds:.1f} ms")
    level_set = FEEDBACK.model_copy(update={"method": "level-set"})
    print(
        f"one update in 110 × 30 by level set: {1e3 * one_update(domain, state, level_set):.0f} ms"
    )


if __name__ == "__main__":
    main()
