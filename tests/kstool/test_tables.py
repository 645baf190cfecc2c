import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from kstool import InputError
from kstool.readers.tables import read_columns, read_matrix
from kstool.storage.tables import write_table

WANTED = [["y"], ["phi", "φ"]]
NUMBERS = st.floats(-1e6, 1e6).map(lambda x: float(f"{x:.5e}"))


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("tables") / "mesuré à 20 °C.csv"


@settings(max_examples=300)
@given(
    rows=st.lists(st.tuples(NUMBERS, NUMBERS), min_size=1, max_size=6),
    form=st.sampled_from([",.", ";,", ";.", "\t.", "\t,", " .", " ,"]),
    header=st.sampled_from([None, ("y", "phi"), ("Y (mm)", "Φ [mm]"), ("PHI", "Y"), ("# y", "φ")]),
    title=st.sampled_from(["", "Front of run 3\n", "Gel, 20 °C, second try\n\n", "# 1 2\n"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    ending=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    minus=st.sampled_from("-−–"),
)
def test_every_form_gives_the_same_numbers(
    path, rows, form, header, title, encoding, ending, minus
):
    delimiter, mark = form
    lines = [[f"{x:.5e}".replace(".", mark).replace("-", minus) for x in row] for row in rows]
    text = title + ending.join(map(delimiter.join, [header, *lines] if header else lines))
    fits = text.encode(encoding, "replace").decode(encoding) == text
    path.write_bytes(text.encode(encoding if fits else "utf-8"))
    columns = read_columns(path, WANTED)
    assert np.array_equal(np.transpose(columns[::-1] if header == ("PHI", "Y") else columns), rows)


@settings(max_examples=400)
@given(
    st.lists(
        st.sampled_from([*'019.,;-−e"\t\n #(x', "y", "phi", "nan", "1e999", "\n1,2", "\0", "\f"])
    )
)
def test_any_text_is_read_as_finite_numbers_or_refused(path, pieces):
    path.write_text("".join(pieces), encoding="utf-8")
    for read in (lambda path: read_matrix(path)[0], lambda path: read_columns(path, WANTED)):
        try:
            outcome = np.isfinite(read(path)).all()
        except InputError as error:
            outcome = path.name in str(error)
        assert outcome


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("y,phi\n0,5,1,2\n1,5,2,2", "line 2 has 4 cells.*Decimal commas"),
        ("y,phi\n0,oops\n1,2\n2,3", "line 2: 'oops'"),
        ("0,oops\n1,2\n2,3", "line 1: 'oops'"),
        ("y,phi\n0,1\n1,NaN\n2,3", "line 3: 'NaN'"),
        ("y,phi\n0,1\n1,\n2,3", "line 3 has 1 cells"),
        ("y,phi\n0,1\n1,2\nmean,3", "line 4: 'mean'"),
        ("y\tphi\n1\t1,234\n2\t12,500", "decimals or thousands"),
        ("y;phi\n0,5;1.234\n2;3", "has both"),
        ("y,phi,Y\n0,1,2\n1,2,3", "2 columns for y"),
        ("a,b,c\n0,1,2\n1,2,3", "no header that names 'y' and 'phi'"),
        ("", "no rows"),
        ("phi measured\n0 1\n1 2", "no header that names"),
        ("Phi, second run\na,b\n0,1\n1,2", "no header that names"),
    ],
)
def test_what_is_faulty_or_ambiguous_is_named(path, text, message):
    path.write_text(text)
    with pytest.raises(InputError, match=message):
        read_columns(path, WANTED)


def test_other_columns_and_a_row_of_units_are_passed_over(path):
    path.write_text('note;phi;y;\n;mm;mm\n"a; b";1,5;0\n;;\n;2;1;\n')
    assert np.array_equal(read_columns(path, WANTED), [[0, 1], [1.5, 2]])


def test_text_never_becomes_a_formula(path):
    write_table(path, pd.DataFrame({"=a": ["=1+1", "@x", "ok"], "b": [-1.0, 2, 3]}))
    assert path.read_text().split() == ["'=a,b", "'=1+1,-1.0", "'@x,2.0", "ok,3.0"]


@pytest.mark.parametrize("rows", [0, 3, 50_001])
def test_a_table_of_any_length_is_written_as_pandas_writes_it(tmp_path, rows):
    random = np.random.default_rng(0)
    numbers = random.standard_normal(rows) * 10.0 ** random.integers(-20, 20, rows)
    table = pd.DataFrame({"n": range(rows), "κ": numbers, "single": np.float32(numbers)})
    table["gaps"] = table["κ"].where(numbers > 0)
    write_table(tmp_path / "table.csv", table)
    assert (tmp_path / "table.csv").read_bytes() == table.to_csv(index=False).encode()
