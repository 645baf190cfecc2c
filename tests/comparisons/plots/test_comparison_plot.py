import pandas as pd
from media import wave_of

from comparisons import Comparison
from comparisons.plots import plot_comparison


def test_a_comparison_without_shapes_is_drawn_without_their_row():
    table = pd.DataFrame({"t": [0.0, 1.0], "rd": [1.0, 0.5], "ks": [1.0, 0.75], "amplitude": 1.0})
    comparison = Comparison(
        wave=wave_of("oregonator"),
        width=30,
        table=table,
        dx=0.1,
        grid_speed=None,
        front_engine=None,
        rd_engine="numpy",
        notes=(),
    )
    _, gaps = plot_comparison(comparison).axes
    assert list(gaps.lines[0].get_ydata()) == [0, 0.25]
