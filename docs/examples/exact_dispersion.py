"""
Where the quartic fails
=======================

The KS equation keeps two terms of the growth rate ω(k). For this FitzHugh–Nagumo pulse they give a
critical width that is four times too large.
"""

from comparisons import dispersion, find_wave, threshold
from comparisons.plots import plot_dispersion
from fullrd import load_model

wave = find_wave(load_model("fhn", eps=0.13))
onset = threshold(wave)
print(f"critical width: {onset.critical_width:.2f}; from KS: {onset.critical_width_ks:.2f}")

rates = dispersion(wave, [0.025 * n for n in range(17)])
plot_dispersion(rates).savefig("dispersion.png")
