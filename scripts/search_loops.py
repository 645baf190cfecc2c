"""Seek a loop that gives figures 5 to 7 of arXiv:1501.03769 as the paper describes them.

The reduced model scans the settings that the paper leaves open, in 3 minutes. The best of them, and
the kinds of light that it does not know, are then run in 2D, in 20. docs/reproduction.md has the
outcome.
"""

from itertools import product

from comparisons import Initial, Scenario, run_scenario
from fullrd import Domain, Feedback, Scheme, load_model

GAINS = {5: (0.018, 0.042), 6: (0.018, 0.046), 7: (0.006, 0.05)}
LOOP = {"kappa_norm": 1.2, "start": 0.4, "interval": 0.02, "band": 6, "smoothing": 0.06}
WINDOW = {"frame": "comoving", "margins": (12, 11)}
NARROW = {"band": 1, "smoothing": 0.03}
# The figure, the last time, whether a window will do, and the changes of the loop.
IN_2D = [
    (6, 40, False, {"smoothing": 0}),
    *((figure, 60, True, NARROW) for figure in (5, 6)),
    (7, 24, False, NARROW),
    *((figure, 24, False, {"spread": "x"}) for figure in GAINS),
    *((figure, 24, False, {"backs": True}) for figure in GAINS),
    *((figure, 60, True, {"backs": True, "band": 2}) for figure in (5, 6)),
    (7, 24, False, {"backs": True, "band": 2}),
]


def show(figure, t_end, in_window, changes, amplitude=0.5, reduced=False):
    low, high = GAINS[figure]
    scenario = Scenario(
        model=load_model("oregonator"),
        t_end=t_end,
        domain=Domain(length=110, width=30, dx=0.125, **WINDOW if in_window else {}),
        scheme=Scheme(order=4, precision="float32"),
        initial=Initial(amplitude=amplitude),
        feedback=Feedback(min=low, max=high, **LOOP | changes),
    )
    pattern = run_scenario(scenario, reduced=reduced).pattern
    print(f"figure {figure}, A = {amplitude}, {changes}: {pattern}", flush=True)
    return pattern


def main():
    ranges = (0, 0.2), (0.018, 0.2), (0, 0.068)
    for band, smoothing, limits, amplitude in product(
        (1, 2, 6), (0, 0.03, 0.06, 0.15), ranges, (0.5, 4)
    ):
        if limits == ranges[0] or (smoothing < 0.05 and band > 1):
            changes = {"band": band, "smoothing": smoothing, "limits": limits}
            if show(6, 40, True, changes, amplitude, reduced=True).speed > 5.6:
                show(5, 40, True, changes, amplitude, reduced=True)
    print("In 2D:")
    for case in IN_2D:
        show(*case)


if __name__ == "__main__":
    main()
