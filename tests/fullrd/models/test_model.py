import pickle

import numpy as np
import pytest

from fullrd import Model, builtin_models, load_model, rest_state
from kstool import InputError, NoWaveError

TEXT = """# Übung
level = 0.5
control = "lambda"
[parameters]
lambda = 2
beta = 3.0
gamma = "1/4"
E = 5.0
I = 7.0
S = 11.0
[species.u]
diffusion = "beta*gamma"
rate = "lambda*E*I*S*u"
ahead = 0.0
"""


def test_parameters_may_have_names_that_python_or_sympy_reserve():
    model = Model.from_text(TEXT)
    assert model.rates([1.0]) == [770]
    assert model.diffusion == [0.75]
    assert model.with_parameters({"lambda": 1}, E=1).rates([1.0]) == [77]


def test_the_oregonator_is_the_papers():
    u, v, w = 0.3, 0.1, 0.5
    expected = [
        49 * (u - u * u + w * (0.002 - u)),
        u - v,
        4410 * (0.02 + 1.4 * v - w * (u + 0.002)),
    ]
    assert load_model("oregonator").rates([u, v, w]) == pytest.approx(expected)


def test_the_fhn_nullcline_is_the_papers():
    u = np.array([-0.01, 0.01 - 1e-12, 0.01, 0.5, 0.99 - 1e-12, 0.99, 1.0])
    rates = load_model("fhn").rates([u, 0 * u])
    assert rates[0] == pytest.approx([0.18, -0.18, -0.18, 0.8, 1.78, 1.78, 0])
    assert rates[1] == pytest.approx(0.1575 * 2 * u)


@pytest.mark.parametrize("name", builtin_models())
def test_the_jacobian_is_the_slope_of_the_rates(name):
    model = load_model(name)
    states = np.random.default_rng(0).uniform(-0.2, 1.2, (len(model.species), 50))
    for j, nudge in enumerate(1e-6 * np.eye(len(states))[:, :, None]):
        slope = (model.rates(states + nudge) - model.rates(states - nudge)) / 2e-6
        assert model.jacobian(states)[:, j] == pytest.approx(slope, rel=1e-6, abs=1e-6)


@pytest.mark.parametrize("guess", ["0.0", "0.002", "0.1"])
def test_the_rest_state_is_found_from_a_poor_guess(guess):
    text = load_model("oregonator").text.replace("ahead = 0.002", f"ahead = {guess}")
    model = Model.from_text(text.replace("ahead = 5.0", f"ahead = {guess}"))
    q, f, phi = 0.002, 1.4, 0.02
    u = np.roots([-1, 1 - q - f, q + f * q - phi, phi * q]).real.max()
    assert rest_state(model) == pytest.approx([u, u, (phi + f * u) / (u + q)], rel=1e-12)


def test_kinetics_without_a_steady_state_are_explained():
    with pytest.raises(NoWaveError, match="no steady state"):
        rest_state(Model.from_text(TEXT.replace("lambda*E*I*S*u", "1 + u^2")))


def test_printed_values_hold_for_the_printed_parameters_only():
    assert load_model("oregonator").printed["lambda"] == 0.68
    assert load_model("oregonator", phi=0.03).printed == {}


def test_a_used_model_can_be_sent_to_another_process():
    model = load_model("fhn", eps=0.1)
    rates = model.rates([0.3, 0.1])
    assert np.array_equal(pickle.loads(pickle.dumps(model)).rates([0.3, 0.1]), rates)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_files_are_read_as_editors_save_them(tmp_path, encoding):
    path = tmp_path / "mon modèle.toml"
    path.write_bytes(TEXT.replace("\n", "\r\n").replace("E = ", "E =\xa0").encode(encoding))
    assert load_model(path).text == TEXT


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("diffusion", "difusion", r"species.u.*Did you mean 'diffusion'"),
        ("level = 0.5", "", "'level' is missing"),
        ('"beta*gamma"', "-1", "species.u.diffusion is -1"),
        ('"beta*gamma"', '"-u"', "is ill-posed: at u = "),
        ("E = 5.0", "E = nan", "parameters.E: give a finite number"),
        ("E = 5.0", "E = true", "parameters.E: give a finite number"),
        ("E = 5.0", "E = 5 0", "not valid TOML.*line 8"),
        ("E = 5.0", "E = 5.0\nu = 1", "declared twice"),
        ("E = 5.0", 'E = 5.0\n"a b" = 1', "cannot be a name"),
        ("*S*u", "*S*v", "species.u.rate: Unknown name 'v'"),
        ('control = "lambda"', 'control = "lamda"', "Did you mean 'lambda'"),
    ],
)
def test_mistakes_name_the_file_and_the_key(old, new, message):
    with pytest.raises(InputError, match=f"mine.toml.*{message}"):
        Model.from_text(TEXT.replace(old, new), "mine.toml")


def test_unknown_names_get_a_suggestion():
    with pytest.raises(InputError, match="Did you mean 'oregonator'"):
        load_model("oreganator")
    with pytest.raises(InputError, match="Did you mean 'phi'"):
        load_model("oregonator", Phi=1)
