import pytest

from comparisons import load_scenario
from fullrd import Domain, load_model
from kstool import InputError

MODEL = """control = "σ"  # at 20 °C
level = 0.5
[parameters]
σ = -0.25
[species.ü]
diffusion = 1.5
rate = "ü*(1 - ü)*(ü + σ)"
ahead = 0
"""


@pytest.mark.parametrize(
    ("old", "new", "encoding"),
    [
        ("", "", "utf-8-sig"),
        ("\n", "\r\n", "utf-16"),
        ("σ", "s", "cp1252"),
        ("-", "−", "utf-8"),
        (".5", ",5", "utf-8"),
        (" = ", "\t=\t", "utf-8"),
        ("ü", "u\N{COMBINING DIAERESIS}", "utf-8"),
        ('"σ"', "“σ”", "utf-8"),
        ("[species", "\n\n[Species", "utf-8"),
        ("rate", "RATE", "utf-8"),
    ],
)
def test_a_model_means_the_same_however_it_was_saved(tmp_path, old, new, encoding):
    (tmp_path / "modèle 1.toml").write_bytes(MODEL.replace(old, new).encode(encoding))
    model = load_model(tmp_path / "modèle 1.toml")
    assert (model.species, model.level, model.diffusion[0]) == (("ü",), 0.5, 1.5)
    assert model.rates([0.5]) == pytest.approx(0.0625)


def test_keys_and_choices_of_a_scenario_take_any_case(tmp_path):
    text = 'Model = "FHN"\nT_end = 1\n[DOMAIN]\nlength = 9\nWidth = 1\ndx = 0,5\nwalls = "Periodic"'
    (tmp_path / "a.toml").write_text(text)
    scenario = load_scenario(tmp_path / "a.toml", {"Domain.WIDTH": 2, "T_END": 3})
    assert scenario.domain == Domain(length=9, width=2, dx=0.5, walls="periodic")
    assert scenario.t_end == 3


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("1.5", "1,500", "line 6: the comma of 1,500 may mark decimals or thousands"),
        ("ahead = 0", "ahead = 0\nAhead = 1", "twice"),
        ("1.5", "-1", "species.ü.diffusion is -1"),
        ("1.5", "nan", "diffusion"),
        ("ü + σ", "v + σ", "species.ü.rate.*'v'"),
        ("1.5", '"9**9**9"', "species.ü.diffusion"),
        ("σ = ", '"os.system(1)" = 1\nσ = ', "cannot be a name"),
        ("[parameters]", "[parameters]\n" + "".join(f"p{n} = 1\n" for n in range(10001)), "10000"),
    ],
    ids=lambda value: value[:20],
)
def test_mistakes_name_the_file_and_the_place(tmp_path, old, new, message):
    (tmp_path / "a.toml").write_text(MODEL.replace(old, new), encoding="utf-8")
    with pytest.raises(InputError, match=rf"a\.toml.*{message}"):
        load_model(tmp_path / "a.toml")
