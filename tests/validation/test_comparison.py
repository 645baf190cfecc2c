"""The Oregonator's ⟨x⟩(t) at the size of arXiv:1501.03769."""

import numpy as np
import pytest
from media import wave_of

from comparisons import compare
from comparisons.runs.window import FrontRecord
from fullrd import Domain, bent_wave, simulate
from fullrd.grid.front import mean_x


@pytest.fixture(scope="module")
def comparison():
    return compare(wave_of("oregonator"), amplitudes=[0.5, 4])


def test_the_2d_run_lies_on_the_reduced_models(comparison):
    errors = comparison.errors
    print(f"\n{errors}")
    assert (errors.loc[0.5] < 0.005).all()
    assert (errors.loc[4] > errors.loc[0.5]).all()


def test_the_half_channel_in_a_window_shows_what_the_whole_medium_does(comparison):
    wave, dx = comparison.wave, comparison.dx
    domain = Domain(length=round(110 / dx) * dx, width=30, dx=dx)
    # At the same place within a cell as in the window: the front's position jitters with that.
    position = round(60 / dx) * dx - wave.margins[1] - 0.5
    record = FrontRecord(0.1, -np.inf)
    state = bent_wave(wave.model, domain, wave.profile, 0.5, position=position)
    simulate(wave.model, domain, state, 10, scheme=comparison.scheme, observers=[record])
    whole = np.array([mean_x(domain, front) for front in record.fronts])
    gap = np.abs(whole - comparison.table["rd"][:101]).max()
    print(f"\nlargest gap {gap:.1e}")
    assert gap < 2e-4
