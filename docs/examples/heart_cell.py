"""
A heart cell from Myokit
========================

The Beeler–Reuter model conducts at 54 cm/s. Which sodium conductance would give a measured 60 cm/s?
This needs the extra ``import``.
"""

import myokit

from comparisons import follow_branch
from comparisons.plots import plot_branch
from fullrd import import_model

tissue = import_model(myokit.EXAMPLE, diffusion=0.00125)  # in cm²/ms
branch = follow_branch(tissue, "gNa", 3, 8, points=6, speed=0.06)
print(f"gNa = {branch.speed_matches[0]:.2f} mS/cm²", *branch.notes, sep="\n")
plot_branch(branch).savefig("branch.png")
