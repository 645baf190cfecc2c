import numpy as np
import pytest
from scipy.stats import linregress

from comparisons import fit_speeds, read_speeds
from kstool import InputError

P = np.linspace(0.02, 0.06, 12)


def test_the_line_and_its_errors_are_scipys():
    c = 9 - 90 * P + np.random.default_rng(0).normal(0, 0.05, P.size)
    fit, line = fit_speeds(P, c, fit_range=(0.025, None)), linregress(P[2:], c[2:])
    assert (fit.c0, fit.c1) == pytest.approx((line.intercept, line.slope))
    assert (fit.c0_error, fit.c1_error) == pytest.approx((line.intercept_stderr, line.stderr))
    assert not fit.warnings


def test_a_bent_relation_is_pointed_out():
    assert "slope runs from -120 to -60" in fit_speeds(P, 9 - 150 * P + 750 * P**2).warnings[0]


def test_columns_go_by_their_names(tmp_path):
    (tmp_path / "a.csv").write_text("Speed (mm/min),Lamp\n5,1\n3,2\n1,3\n")
    assert read_speeds(tmp_path / "a.csv").c1 == pytest.approx(-2)
    (tmp_path / "a.csv").write_text("run,pace,lamp\n1,5,1\n2,3,2\n3,1,3\n")
    assert read_speeds(tmp_path / "a.csv", columns=("Lamp", "pace")).c0 == pytest.approx(7)
    with pytest.raises(InputError, match="3 columns"):
        read_speeds(tmp_path / "a.csv")
    with pytest.raises(InputError, match=r"a\.csv: A line"):
        read_speeds(tmp_path / "a.csv", columns=("lamp", "pace"), fit_range=(2, 3))
