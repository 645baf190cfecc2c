"""Figure 6's scenario in 2D and reduced, and reduced at ten times the width. Takes 3 minutes."""

import time

from comparisons import Scenario, run_scenario
from comparisons.figures import regimes
from comparisons.figures.jobs import SIZES
from fullrd import load_model

TABLE = regimes.moderate(SIZES["full"])[0].recipe["scenario"] | {"model": load_model("oregonator")}


def seconds(reduced, **changes):
    start = time.perf_counter()
    outcome = run_scenario(Scenario(**TABLE | changes), reduced=reduced)
    return time.perf_counter() - start, outcome.pattern


def main():
    for reduced in (True, False):
        print(f"first short run, reduced={reduced}: {seconds(reduced, t_end=0.5)[0]:.1f} s")
    # The same bend ten times over, so that each part of the front does the same.
    wide = {
        "domain": TABLE["domain"] | {"width": 10 * TABLE["domain"]["width"]},
        "initial": TABLE["initial"] | {"mode": 20},
    }
    before, (full, pattern), after, (broad, _) = (
        seconds(True),
        seconds(False),
        seconds(True),
        seconds(True, **wide),
    )
    fast = (before[0] + after[0]) / 2
    print(f"2D: {full:.1f} s, {pattern}\nreduced: {fast:.2f} s, {after[1]}")
    print(f"2D over reduced: {full / fast:.0f}; ten times as wide: {broad / fast:.1f} times")


if __name__ == "__main__":
    main()
