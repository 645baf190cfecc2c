import pytest
from media import one_species, two_fronts, wave_of

from comparisons import find_wave, find_waves, follow_branch, ring_coefficients
from fullrd import Model, load_model
from kstool import ComputationError, InputError, NoWaveError

BRUSSELATOR = """
level = 3.0
[species.u]
diffusion = 1
rate = "2 - 6.5*u + u^2*v"
ahead = {}
[species.v]
diffusion = 1
rate = "5.5*u - u^2*v"
ahead = {}
"""


def test_both_fronts_are_found_and_the_advancing_one_comes_first():
    first, *others = find_waves(two_fronts())
    (reverse,) = (wave for wave in others if wave.kind == "front" and wave.stable_1d)
    assert first.c > 0.1
    assert (reverse.c, reverse.nu) == pytest.approx((-first.c, first.nu), rel=1e-6)
    assert find_wave(two_fronts(), number=2 + others.index(reverse)).c == reverse.c


@pytest.mark.parametrize("bias", [-0.03, 0.03])
def test_the_verdict_is_for_the_advancing_front_whichever_state_is_favoured(bias):
    assert find_wave(two_fronts().with_parameters(bias=bias)).c > 0.1


@pytest.mark.parametrize(("stimulus", "sign"), [((0.8, -0.27), 1), ((0.8, 0.27), -1)])
def test_a_stimulus_selects_a_front(stimulus, sign):
    assert sign * find_wave(two_fronts(stimulus).with_parameters(bias=-0.1)).c > 0.1


@pytest.mark.parametrize("name", ["schloegl", "barkley"])
def test_one_wave_is_not_counted_twice(name):
    assert len(find_waves(load_model(name))) == 1
    with pytest.raises(InputError, match=r"no wave 2.*1, a"):
        find_wave(load_model(name), number=2)


def test_a_search_that_runs_out_says_what_it_tried():
    with pytest.raises(ComputationError, match=r"1D runs.*linear solves.*`effort=10`"):
        find_wave(load_model("barkley"), effort=1e-3)


@pytest.mark.parametrize("n", [2, 2.5, 6])
def test_an_exponent_may_be_a_parameter(n):
    """With this rate, u′ = −u(1 − u^n)/√(n + 1) is a front of the speed 0.8/√(n + 1)."""
    text = one_species("u*(1 - u^3)*(u^3 - 0.2/(3 + 1))").text.replace("3", "n")
    model = Model.from_text(f"{text}\n[parameters]\nn = {n}")
    assert find_wave(model).c == pytest.approx(0.8 / (n + 1) ** 0.5, rel=1e-7)


def test_a_branch_finds_the_parameter_for_a_speed():
    branch = follow_branch(load_model("schloegl"), "a", 0.1, 0.4, points=4, speed=0.3)
    assert branch.speed_matches == pytest.approx([(1 - 0.3 * 2**0.5) / 2], rel=1e-6)
    missed = follow_branch(load_model("schloegl"), "a", 0.1, 0.4, points=4, speed=3)
    assert missed.speed_matches == ()
    assert "No value gives c = 3" in missed.notes[-1]


def test_a_speed_just_below_the_highest_is_met_twice():
    text = load_model("schloegl").text.replace("(u - a)", "(u - 0.2 - (a - 0.27)^2)")
    speed = (1 - 2 * (0.2 + 0.001**2)) / 2**0.5
    branch = follow_branch(Model.from_text(text), "a", 0.1, 0.4, points=4, speed=speed)
    assert branch.speed_matches == pytest.approx([0.269, 0.271], abs=2e-6)


@pytest.mark.parametrize("guess", [(1.9, 2.8), (0.01, 40)])
def test_an_oscillating_medium_is_explained_wherever_the_guess_lies(guess):
    with pytest.raises(NoWaveError, match=r"oscillates.*\(2, 2.75\).*wave trains"):
        find_wave(Model.from_text(BRUSSELATOR.format(*guess)))


def test_one_species_has_no_train():
    with pytest.raises(InputError, match="one species"):
        ring_coefficients(wave_of("schloegl"), 50)
