"""
Your own kinetics
=================

From a model to a critical width, and a test of the reduced models in 2D. This Gray–Scott pulse has
ν < 0, so its bend grows in a wide channel.
"""

from comparisons import compare, find_wave, threshold
from comparisons.plots import plot_comparison
from fullrd import Model

GRAY_SCOTT = """
level = 0.6

[parameters]
F = 0.014
k = 0.042

[species.u]
diffusion = 2e-5
rate = "F*(1 - u) - u*v^2"
ahead = 1.0

[species.v]
diffusion = 1e-5
rate = "u*v^2 - (F + k)*v"
ahead = 0.0
"""

wave = find_wave(Model.from_text(GRAY_SCOTT, "Gray–Scott"))
print(wave)
print("critical width:", threshold(wave).critical_width)

result = compare(wave, width=0.8, amplitudes=[0.005], t_end=500)
print(result.errors, *result.notes, sep="\n")
plot_comparison(result).savefig("mean_x.png")
