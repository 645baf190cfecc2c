"""What each format allows, with inputs whose rates are known."""

import math
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from media import wave_of

from comparisons import find_wave
from fullrd import import_model
from fullrd.models.importing.convert import convert
from kstool import InputError

MATH = '<math xmlns="http://www.w3.org/1998/Math/MathML">{}</math>'


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    def write(text, name="source.xml"):
        (path := tmp_path_factory.mktemp("import") / name).write_text(text, encoding="utf-8")
        return path

    return write


def apply(operator, *parts):
    def element(part):
        if not isinstance(part, str):
            return f"<cn>{part}</cn>"
        return part if part.startswith("<") else f"<ci>{part}</ci>"

    return f"<apply><{operator}/>{''.join(map(element, parts))}</apply>"


CUBIC = apply("times", "u", apply("minus", 1, "u"), apply("minus", "u", 0.25))


def sbml(body, level=3, species='id="u" initialConcentration="0"', size='size="2"'):
    version = "level3/version2/core" if level == 3 else "level2/version4"
    units, _, body = body.rpartition("</listOfUnitDefinitions>")
    return (
        f'<sbml xmlns="http://www.sbml.org/sbml/{version}" level="{level}" '
        f'version="{2 if level == 3 else 4}"><model id="m">'
        + (units and f"{units}</listOfUnitDefinitions>")
        + f'<listOfCompartments><compartment id="c" {size} constant="false"/></listOfCompartments>'
        f'<listOfSpecies><species {species} compartment="c"/></listOfSpecies>{body}</model></sbml>'
    )


def rules(**rates):
    each = (f'<rateRule variable="{v}">{MATH.format(f)}</rateRule>' for v, f in rates.items())
    return f"<listOfRules>{''.join(each)}</listOfRules>"


def parameters(**values):
    each = (f'<parameter id="{name}" value="{value}"/>' for name, value in values.items())
    return f"<listOfParameters>{''.join(each)}</listOfParameters>"


def reaction(law, reference=""):
    return (
        '<listOfReactions><reaction id="r"><listOfReactants>'
        f'<speciesReference species="u" stoichiometry="3" {reference}/></listOfReactants>'
        f"<kineticLaw>{MATH.format(law)}</kineticLaw></reaction></listOfReactions>"
    )


@pytest.mark.parametrize("boundary", ["false", "true"])
def test_a_species_with_a_rate_rule_has_its_front(source, boundary):
    species = f'id="u" initialConcentration="0" boundaryCondition="{boundary}"'
    model = import_model(source(sbml(rules(u=CUBIC), 2, species)), {"u": 1})
    assert (model.level, find_wave(model).c) == (0.5, pytest.approx(0.5 / 2**0.5))


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        (apply("times", "k"), 3),
        (apply("plus"), 0),
        (apply("root", "<degree><ci>k</ci></degree>", 8), 2),
        (apply("log", "<logbase><ci>k</ci></logbase>", 81), 4),
        (apply("quotient", -7, 2), -3),
        (apply("rem", -7, 2), -1),
        (apply("factorial", "k"), 6),
        (apply("times", 2, apply("lt", 1, 2, "k")), 2),
        (apply("max", 1, "k", 2), 3),
        (apply("arccoth", "k"), math.atanh(1 / 3)),
        (apply("tanh", apply("times", 1000, "k")), 1),
        (apply("times", "in", "and"), 35),
    ],
)
def test_valid_mathml_has_its_value(source, formula, value):
    text = sbml(parameters(**{"k": 3, "in": 5, "and": 7}) + rules(u=formula))
    assert import_model(source(text), {"u": 1}, level=1).rates([0]) == pytest.approx([value])


def test_an_initial_assignment_sets_the_start_of_a_rate_rule(source):
    start = f'<initialAssignment symbol="u">{MATH.format(apply("times", "k", "c"))}'
    start = f"<listOfInitialAssignments>{start}</initialAssignment></listOfInitialAssignments>"
    text = sbml(parameters(k=3) + start + rules(u=CUBIC), species='id="u"')
    assert list(import_model(source(text), {"u": 1}, level=1).ahead) == [6]


def test_a_named_reference_of_level_2_and_its_unit_of_time(source):
    minutes = '<listOfUnits><unit kind="second" multiplier="60"/></listOfUnits>'
    units = f'<listOfUnitDefinitions><unitDefinition id="time">{minutes}</unitDefinition>'
    text = sbml(f"{units}</listOfUnitDefinitions>" + reaction("<ci>u</ci>", 'id="used"'), 2)
    result = convert(source(text), {"u": 1}, 1.0)
    assert (result.time_unit, result.model.rates([4])) == ("min", pytest.approx([-6]))


def test_in_a_growing_compartment_the_species_is_the_amount(source):
    species = 'id="u" initialConcentration="5"'
    text = sbml(rules(c="<cn>1</cn>") + reaction("<ci>u</ci>"), species=species)
    result = convert(source(text), {"u_amount": 1}, 1.0)
    assert (result.model.species, list(result.model.ahead)) == (("u_amount", "c"), [10, 2])
    assert result.model.rates([12, 4]) == pytest.approx([-9, 1])
    assert "size of c changes" in result.notes[0]


def cellml(version="1.0", rate="", variables=""):
    """The rate of u is written per ms, in a model whose time is in seconds."""
    namespace, is_new = f"http://www.cellml.org/cellml/{version}#", version == "2.0"
    out, into = (
        ('interface="public"',) * 2
        if is_new
        else ('public_interface="out"', 'public_interface="in"')
    )
    pair = 'component_1="outer" component_2="cell"'
    link = f"<connection {pair}>" if is_new else f"<connection><map_components {pair}/>"
    slope = "<apply><diff/><bvar><ci>t</ci></bvar><ci>u</ci></apply>"
    equations = apply("eq", slope, rate or CUBIC) + apply("eq", slope.replace(">u<", ">w<"), slope)
    equations = equations.replace("<cn>", '<cn cellml:units="dimensionless">')
    clock = apply("eq", "<apply><diff/><bvar><ci>t</ci></bvar><ci>z</ci></apply>", "z")
    return f"""<model name="m" xmlns="{namespace}" xmlns:cellml="{namespace}">
<units name="ms"><unit units="second" prefix="milli"/></units>
<component name="outer"><variable name="t" units="second" {out}/>
<variable name="z" units="dimensionless" initial_value="0"/>{MATH.format(clock)}</component>
<component name="cell"><variable name="t" units="ms" {into}/>{variables}
<variable name="u" units="dimensionless" initial_value="0"/>
<variable name="w" units="dimensionless" initial_value="0"/>{MATH.format(equations)}</component>
{link}<map_variables variable_1="t" variable_2="t"/></connection></model>"""


@pytest.mark.parametrize("version", ["1.0", "2.0"])
def test_components_with_other_units_of_time_are_converted(source, version):
    # Myokit's own choice of the time changes from one reading to the next.
    (_,) = {import_model(source(cellml(version)), {"u": 1}, level=1).text for _ in range(8)}
    result = convert(source(cellml(version)), {"u": 1}, 0.5)
    assert result.time_unit == "s"
    rates = dict(zip(result.model.species, result.model.rates([0.5, 1, 1]), strict=True))
    assert rates == pytest.approx({"u": 62.5, "w": 62.5, "z": 1})


def test_a_cellml_quotient_is_rounded_towards_zero(source):
    rate = apply("plus", apply("quotient", -7, 2), apply("rem", "u", 2))
    model = import_model(source(cellml(rate=rate)), {"u": 1}, level=1)
    assert model.rates([-7, 0, 0])[0] == pytest.approx(-4000)


def test_an_input_that_is_not_connected_is_named(source):
    variable = '<variable name="E" units="dimensionless" public_interface="in"/>'
    result = convert(source(cellml(rate="<ci>E</ci>", variables=variable)), {"u": 1}, 0.5)
    assert sum("cell.E is not connected" in note for note in result.notes) == 1


def mmt(rate, start=0.0, more=""):
    return (
        f"[[model]]\ncell.V = {start}\n[engine]\ntime = 0 bind time\n[cell]\n{more}\n"
        f"dot(V) = {rate}\n    label membrane_potential\n"
    )


def test_a_potential_that_falls_has_its_level_below(source):
    model = import_model(source(mmt("-V * (V + 0.25) * (V + 1)", 0.01)), 1)
    assert model.level == pytest.approx(-0.5, abs=0.01)
    assert find_wave(model).c == pytest.approx(0.5 / 2**0.5, rel=1e-4)


@pytest.mark.parametrize("height", [1, -100])
def test_a_potential_that_rests_at_zero_has_its_level_whatever_its_unit_suggests(source, height):
    rate = f"V * (1 - V / {height}) * (V / {height} - 0.1)\n    in [mV]"
    assert import_model(source(mmt(rate)), 1).level == pytest.approx(height / 2, rel=0.02)


def test_a_small_after_potential_is_not_taken_for_the_excitation(source):
    rate = "-(V + 80) * (V + 79) * (V + 70) * (V + 50) * (V - 20) / 1e6"
    assert import_model(source(mmt(rate, -80)), 1).level == pytest.approx(-30, abs=1)


def test_an_overflow_is_traced_to_its_formula(source):
    text = mmt("-beta * V", -90, "alpha = 1 / (1 + exp(-20 * V))\nbeta = alpha + exp(-11 * V)")
    with pytest.raises(InputError, match=r"exp\(990\) overflows in beta"):
        import_model(source(text), 1)


HODGKIN_HUXLEY = r"""
# With the original sign: the potential falls.
%  Another kind of comment
par gNa=120, gK = 36 gL=.3,
p VNA=-115,vk=12,vl=-10.613, amp=-10, base=0
number C=1
!charge=1/c
am(v)=0.1*(v+25)/(exp((v+25)/10)-1)
an(x)=0.01*(x+10)/(exp((x+10)/10)-1)
gate(a, b, y)=a*(1-y)-b*y
ina=gna*m^3*h*(V-vna)    # sodium
iapp=base+amp*heav(t-5)*heav(6-t)
dV/dt=charge*(iapp-ina-gk*n**4*(v-vk)\
   -gl*(v-vl))
m'=gate(am(v),4*exp(v/18),m)
h' = gate(.07*exp(v/20),1/(exp((v+30)/10)+1),h)
n'=gate(an(v),.125*exp(v/80),n)
init m=0.052932 h=0.59612
n(0)=0.317677
aux current=ina+ran(1)
set other {gna=60}
@ total=20, meth=rk4
done
x'=ignored
"""


def test_an_xppaut_file_of_the_squid_axon_has_the_speed_of_our_own(source):
    own = wave_of("hodgkin_huxley")
    result = convert(source(HODGKIN_HUXLEY, "hh.ode"), {"": float(own.model.diffusion[0])}, None)
    model = result.model
    assert (model.species, model.parameters["gNa"]) == (("V", "m", "h", "n"), 120)
    assert -60 < model.level < -45
    held = import_model(source(HODGKIN_HUXLEY.replace("base=0", "base=2"), "hh.ode"), 1, level=-50)
    assert held.rates(held.ahead)[0] == pytest.approx(2, abs=0.01)
    assert "stimulus" in result.notes[0]
    # The temperature is the only difference between the two files.
    cold = own.model.with_parameters(celsius=6.3)
    assert find_wave(model).c == pytest.approx(find_wave(cold).c, rel=2e-3)


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        ("-a^2", -9),
        ("2^a^2", 64),
        ("2*a>2+5", 7),
        ("heav(a-3)+sign(-a)", 0),
        ("mod(-7,a)+flr(-0.5)", 1),
        ("if((a>2)&(a<3))then(1)else(log(exp(4)))", 4),
        ("not(a)|(a==3)", 1),
        ("atan2(a,-a)/pi", 0.75),
        ("min(a,1e1)*max(A,.5)", 9),
    ],
)
def test_xppaut_formulas_have_the_values_that_xppaut_gives_them(source, formula, value):
    model = import_model(source(f"par a=3\nu'={formula}", "a.ode"), {"U": 1}, level=1)
    assert model.rates([0]) == pytest.approx([value])


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("global 1 u-1 {u=0}", "Line 2: It has an event"),
        ("wiener w", "noise"),
        ("w'=delay(u,1)", "Line 2: It has a delay"),
        ("x[1..4]'=u", "an array.*may be valid"),
        ("table f % 3 0 1 t", "a table.*may be valid"),
        ("w'=besselj(0,u)", "the function besselj.*may be valid"),
        ("w(t+1)=w", "a map in discrete time"),
        ("@ meth=discrete", "a map in discrete time"),
        ("0=u-1", "algebraic"),
        ("#include other.ode", "none is read"),
        ("w'=sin(t)", "forcing"),
        ("w'=b", "b is not declared"),
        ("par U=1", "declared twice"),
        ("f(x)=f(x)\nw'=f(w)", "calls itself"),
        ("w'=__import__(u)", "not declared"),
    ],
)
def test_the_rest_of_xppaut_is_refused_by_name(source, line, message):
    with pytest.raises(InputError, match=message):
        import_model(source(f"u'=-u\n{line}", "a.ode"), {"u": 1})


def test_a_formula_in_place_of_a_value_is_read_as_xppaut_does_and_named(source):
    result = convert(source("par a=1/3\nu'=a", "a.ode"), {"u": 1}, 1.0)
    assert result.model.parameters["a"] == 1
    assert re.match("a = 1/3 is read as 1", result.notes[0])


@given(st.lists(st.sampled_from([*"ua1()+-*^<&,=' \n", "if", "then", "par ", "heav", "t", "f(u)"])))
def test_any_text_is_an_xppaut_model_or_is_refused(source, pieces):
    try:
        model = import_model(source(f"par a=2\nu'={''.join(pieces)}", "a.ode"), {"u": 1}, level=9)
    except InputError:
        return
    assert np.isfinite(model.rates(model.ahead)).all()
