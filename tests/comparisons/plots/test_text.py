import io

import pandas as pd

from comparisons.plots import plot_sweep

BROKEN_MATHS = [f"$\\frac{n}$" for n in "abc"]


def test_users_text_is_never_mathtext():
    table = pd.DataFrame({"$\\sqrt$": BROKEN_MATHS, "model": BROKEN_MATHS[::-1]})
    table = table.assign(status="completed", pattern="flat", front_speed=1.0)
    figure = plot_sweep(table, ["$\\sqrt$", "model"])
    figure.savefig(io.BytesIO())
    assert [label.get_text() for label in figure.axes[1].get_xticklabels()] == BROKEN_MATHS
