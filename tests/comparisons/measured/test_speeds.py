import numpy as np
import pandas as pd
import pytest
from openpyxl import Workbook
from scipy.stats import linregress

from comparisons import fit_speeds, read_speeds
from comparisons.cli import main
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


ROWS = [(0.005, 5.6), (0.01, 5.4), (0.015, 5.2), (0.02, 5.0)]


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
@pytest.mark.parametrize(
    "header", [("c (mol/L)", "v (mm/min)"), ("c [mM]", "front speed"), ("light", "c")]
)
@pytest.mark.parametrize("step", [1, -1])
def test_the_speed_is_told_by_its_name_and_its_unit(header, step, suffix, tmp_path):
    table = pd.DataFrame(ROWS, columns=header).iloc[:, ::step]
    (table.to_csv if suffix == "csv" else table.to_excel)(tmp_path / f"a.{suffix}", index=False)
    fit = read_speeds(tmp_path / f"a.{suffix}")
    assert (fit.c1, fit.columns) == (pytest.approx(-40), header)


def test_two_columns_that_could_be_the_speed_raise_a_question(tmp_path):
    pd.DataFrame(ROWS, columns=["c", "v"]).to_csv(path := tmp_path / "a.csv", index=False)
    with pytest.raises(InputError, match="`columns="):
        read_speeds(path)
    assert read_speeds(path, columns=("c", "v")).c1 == pytest.approx(-40)


def test_a_third_column_asks_for_the_names(tmp_path):
    table = pd.DataFrame(ROWS, columns=["acid", "speed"]).assign(T=20)
    table.to_csv(path := tmp_path / "a.csv", index=False)
    with pytest.raises(InputError, match="`columns="):
        read_speeds(path)


def test_one_of_several_sheets_must_be_named(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "a.xlsx") as book:
        for name, factor in (("Monday", 1), ("Friday", 2)):
            table = pd.DataFrame(ROWS, columns=["p", "c"]) * [1, factor]
            table.to_excel(book, sheet_name=name, index=False, startrow=2, startcol=1)
    with pytest.raises(InputError, match="'Monday', 'Friday'"):
        read_speeds(path)
    assert read_speeds(f"{path}:friday").c1 == pytest.approx(-80)


@pytest.mark.parametrize("header", ["a0,I,speed", "I,speed"])
def test_three_names_for_two_columns_are_refused(header, tmp_path, capsys):
    rows = [",".join(map(str, (n, n * n, 7 - n)[-header.count(",") - 1 :])) for n in range(5)]
    (path := tmp_path / "a.csv").write_text("\n".join([header, *rows]))
    with pytest.raises(SystemExit, match=r"^2$"):
        main(["speeds", str(path), "--columns", "a0,I,speed"])
    assert "names two headers" in capsys.readouterr().err
    with pytest.raises(InputError, match="names two headers"):
        read_speeds(path, columns=("a0", "I", "speed"))


def test_rows_of_formulas_that_were_never_calculated_are_refused(tmp_path):
    book = Workbook()
    for row in [["p", "c"], [1, 7], [2, 6], [3, 5], ["=A4+1", "=B4-3"]]:
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(InputError, match="row 5 holds formulas"):
        read_speeds(tmp_path / "a.xlsx")
