"""
Feedback makes a V
==================

Light that follows the curvature turns the Oregonator's flat front into a V, which outruns it.
"""

from comparisons import load_scenario, run_scenario
from comparisons.plots import plot_run

outcome = run_scenario(load_scenario("moderate-feedback", {"domain.dx": 0.1}), history=True)
print(outcome.pattern)
plot_run(outcome).savefig("run.png")
