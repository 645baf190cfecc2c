"""
A chaotic front
===============

In a channel of 13 critical widths a Kuramoto–Sivashinsky front never settles. Its wrinkles make it
faster than the flat front, which runs at c = 1.
"""

from comparisons.plots import plot_front
from kstool import Channel, KuramotoSivashinsky, front_statistics, solve_front

channel = Channel(width=40)
equation = KuramotoSivashinsky(c=1, nu=-1, lam=1)
start = channel.noise(0.1, seed=0)
run = solve_front(equation, channel, start, t_end=300, frames=301, engine="etdrk4")

averages = front_statistics(run)
print(f"mean speed: {averages.mean_speed:.2f} ± {averages.mean_speed_error:.2f}")
plot_front(run).savefig("front.png")
