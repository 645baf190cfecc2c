import sys

import myokit
import numpy as np
import pytest
from cable import rates_of
from hypothesis import given
from hypothesis import strategies as st
from myokit.formats import exporter

from fullrd import import_model, load_model
from kstool import InputError

MMT = """
[[model]]
name: Two gates
gate.h = 1
cell.V = -80

[engine]
time = 0 [ms] in [ms] bind time
pace = 0 bind pace

[cell]
use gate.h as h
dot(V) = h * (V + 80)^2 * (20 - V) / 1e4 / tau_in - (V + 80) / 6 - i_st
    in [mV]
tau_in = 0.3 [ms] in [ms]
i_st = STIMULUS

[gate]
dot(h) = if(cell.V < -67, (1 - h) / 120, -h / 150)
"""
MATH = '<math xmlns="http://www.w3.org/1998/Math/MathML">{}</math>'
TIMES = "<apply><times/>{}</apply>"
SBML = f"""<?xml version="1.0" encoding="UTF-8"?>
<sbml xmlns="http://www.sbml.org/sbml/level2/version4" level="2" version="4"><model id="auto">
<listOfFunctionDefinitions><functionDefinition id="square">
{MATH.format(f"<lambda><bvar><ci>x</ci></bvar>{TIMES.format('<ci>x</ci><ci>x</ci>')}</lambda>")}
</functionDefinition></listOfFunctionDefinitions>
<listOfCompartments><compartment id="dish" size="4" units="volume"/></listOfCompartments>
<listOfSpecies>
<species id="A" compartment="dish" initialAmount="8"/>
<species id="B" compartment="dish" initialConcentration="0"/>
</listOfSpecies>
<!-- EXTRA -->
<listOfReactions>
<reaction id="growth">
<listOfReactants><speciesReference species="A"/></listOfReactants>
<listOfProducts><speciesReference species="B" stoichiometry="2"/></listOfProducts>
<kineticLaw>
{MATH.format(TIMES.format("<ci>k</ci><ci>A</ci><apply><ci>square</ci><ci>B</ci></apply>"))}
<listOfParameters><parameter id="k" value="3"/></listOfParameters></kineticLaw>
</reaction>
<reaction id="loss">
<listOfReactants><speciesReference species="B"/></listOfReactants>
<kineticLaw>{MATH.format(TIMES.format("<ci>k</ci><ci>growth</ci>"))}
<listOfParameters><parameter id="k" value="0.25"/></listOfParameters></kineticLaw>
</reaction>
</listOfReactions></model></sbml>
"""


@pytest.fixture
def source(tmp_path):
    def write(text, name="source.txt", encoding="utf-8"):
        (tmp_path / name).write_text(text, encoding=encoding)
        return tmp_path / name

    return write


def mmt(stimulus="-30 * engine.pace"):
    return MMT.replace("STIMULUS", stimulus)


def test_the_file_is_readable_and_is_the_model(source, tmp_path):
    model = import_model(source(mmt()), 0.001, out=tmp_path / "cell.toml")
    assert load_model(tmp_path / "cell.toml").text == model.text
    assert (model.species, list(model.ahead), model.given_ahead) == (("V", "h"), [-80, 1], True)
    assert (model.parameters["tau_in"], list(model.diffusion)) == (0.3, [0.001, 0])
    assert "tau_in = 0.3  # ms" in model.text
    assert "ahead = -80.0  # mV" in model.text
    assert -40 < model.level < -25


@pytest.mark.parametrize(
    "stimulus",
    [
        "-30 * engine.pace",
        "if(engine.time < 2, -30, 0)",
        "piecewise(engine.time - floor(engine.time / 500) * 500 <= 1, -30, 0)",
    ],
)
@pytest.mark.parametrize("name", ["i_st", "kick"])
def test_the_stimulus_is_switched_off_under_any_name(source, stimulus, name):
    model = import_model(source(mmt(stimulus).replace("i_st", name)), 1, level=-30)
    assert not model.rates(model.ahead).any()


def test_a_clamp_that_is_not_chosen_is_dropped(source):
    text = mmt("0").replace("- i_st", "+ held") + "[cell2]\n"
    text = text.replace("i_st = 0", "clamp = 0\nheld = if(clamp == 1, sin(engine.time) - V, 0)")
    assert not import_model(source(text), 1, level=-30).rates([-80, 1]).any()


@pytest.fixture(scope="module", params=["mmt", "cellml1", "cellml2"])
def beeler_reuter(request, tmp_path_factory):
    cell, path = myokit.load_model(myokit.EXAMPLE), myokit.EXAMPLE
    if request.param != "mmt":
        path = str(tmp_path_factory.mktemp("cellml") / "cell.cellml")
        exporter(request.param).model(path, cell, myokit.load_protocol(myokit.EXAMPLE))
    return import_model(path, 0.001, level=-30), cell


@given(potential=st.floats(-90, 40), gates=st.floats(0.01, 1))
def test_the_rates_are_those_of_the_source(beeler_reuter, potential, gates):
    model, cell = beeler_reuter
    names = [state.name() for state in cell.states()]
    state = {name: gates * value for name, value in zip(model.species, model.ahead, strict=True)}
    state["V"] = potential + 1e-3 * np.pi
    expected = dict(zip(names, rates_of(cell)(np.array([state[n] for n in names])), strict=True))
    found = model.rates([state[name] for name in model.species])
    assert found == pytest.approx([expected[name] for name in model.species], rel=1e-8)


def test_sbml_gives_concentrations_with_its_functions_and_local_names(source):
    model = import_model(source(SBML), {"B": 1, "A": 2}, level=1)
    assert (model.species, list(model.ahead)) == (("B", "A"), [0, 2])
    flux = 3 * 1.5 * 0.5**2 / 4
    assert model.rates([0.5, 1.5]) == pytest.approx([1.75 * flux, -flux])
    assert (model.parameters["growth_k"], model.parameters["loss_k"]) == (3, 0.25)


DELAY = '<csymbol definitionURL="http://www.sbml.org/sbml/symbols/delay">d</csymbol>'


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            SBML.replace("<!-- EXTRA -->", '<listOfEvents><event id="dose"/></listOfEvents>'),
            r"\(dose\) has an event",
        ),
        (SBML.replace("<ci>A</ci>", f"<apply>{DELAY}<ci>A</ci><cn>1</cn></apply>"), "a delay"),
        (
            SBML.replace("<!-- EXTRA -->", "<listOfRules><algebraicRule/></listOfRules>"),
            "algebraic loop",
        ),
        (mmt("a\na = 1 + i_st"), "algebraic loop.*i_st"),
        (
            mmt("0").replace("-h / 150", "-h * exp(-engine.time)"),
            "timed event or a forcing: gate.h",
        ),
        (SBML[:900], "not well-formed"),
        ("<html><body/></html>", "download the raw file"),
        ("V' = -V", "neither CellML, SBML nor a Myokit file"),
        ("", "neither CellML, SBML nor a Myokit file"),
        (mmt("1 / (V + 80)"), "not finite|division|Division"),
    ],
    ids=range(10),
)
def test_what_cannot_be_carried_over_is_refused_by_name(source, tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        import_model(source(text), {"B": 1} if "sbml" in text else 1, out=tmp_path / "out.toml")
    assert not (tmp_path / "out.toml").exists()


def test_no_script_is_run(source, tmp_path):
    script = f"[[script]]\nopen({str(tmp_path / 'ran')!r}, 'w')\n"
    assert import_model(source(mmt() + script), 1, level=-30).species == ("V", "h")
    assert not (tmp_path / "ran").exists()


def test_no_other_file_is_read(source):
    other = source("3", "other.txt").as_uri()
    entity = SBML.replace("<sbml", f'<!DOCTYPE sbml [<!ENTITY e SYSTEM "{other}">]><sbml', 1)
    with pytest.raises(InputError, match="entities"):
        import_model(source(entity.replace("<ci>A</ci>", "<cn>&e;</cn>")), {"B": 1})
    linked = (
        '<model xmlns="http://www.cellml.org/cellml/1.1#" name="m" '
        f'xmlns:xlink="http://www.w3.org/1999/xlink"><import xlink:href="{other}"/></model>'
    )
    with pytest.raises(InputError, match="none is fetched"):
        import_model(source(linked), 1)


def test_text_from_the_source_stays_text(source):
    name = 'x" level = 9 \\n [species.other]'
    model = import_model(source(mmt().replace("Two gates", name), 'a"b\n.mmt'), 1, level=-30)
    assert (model.declaration.file.description, model.level) == (name, -30)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_encodings_and_line_endings(source, encoding):
    for text, diffusion in ((mmt(), 1), (SBML, {"B": 1})):
        plain = import_model(source(text), diffusion, level=1)
        other = import_model(
            source(text.replace("\n", "\r\n"), encoding=encoding), diffusion, level=1
        )
        assert other.text == plain.text


@pytest.mark.parametrize(
    ("diffusion", "message"),
    [
        (1, "NAME: VALUE.*A, B"),
        ({"C": 1}, "Unknown state 'C'"),
        ({"B": 0}, "greater than 0"),
        ({"A": 1, "B": -1}, "positive"),
    ],
)
def test_a_bad_diffusion_is_explained(source, diffusion, message):
    with pytest.raises(InputError, match=message):
        import_model(source(SBML), diffusion)


def test_an_edited_file_is_not_replaced_unasked(source):
    out = source("# mine", "cell.toml")
    with pytest.raises(InputError, match="`force=True`"):
        import_model(source(mmt()), 1, level=-30, out=out)
    assert out.read_text() == "# mine"


def test_the_missing_extra_is_named(source, monkeypatch):
    monkeypatch.setitem(sys.modules, "myokit", None)
    with pytest.raises(InputError, match=r"kstool\[import\]"):
        import_model(source(mmt()), 1)
