"""
Feedback makes a V
==================

Light that follows the curvature turns the Oregonator's flat front into a V, which outruns it.
"""

from tempfile import TemporaryDirectory

from comparisons import load_scenario, run_scenario
from comparisons.plots import plot_run
from kstool import open_run

with TemporaryDirectory() as folder:
    outcome = run_scenario(load_scenario("moderate-feedback", {"domain.dx": 0.1}), folder)
    print(outcome.pattern)
    with open_run(folder) as run:
        plot_run(run).savefig("run.png")
