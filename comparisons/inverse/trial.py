"""The 2D run that tests a designed loop, as an object and as files."""

import math

from comparisons.runs.scenario import Initial, Scenario
from comparisons.waves.plane.wave import Wave
from fullrd.grid.domain import Domain
from fullrd.models.model import builtin_models, load_model
from fullrd.models.saving import toml_text
from kstool.channel import Channel
from kstool.common.rounding import rounded

# A run lasts this many e-folding times of the least stable bend, and at least this many times the
# front's time scale.
_FOLDINGS, _SHORTEST = 10.0, 40.0
# The roughness of the box from which a pattern grows, as a share of its width.
_NOISE = 0.02
# The run tests the pattern, so it allows this error in the speed and stays quick.
_ACCURACY, _CELLS_IN_FRONT = 0.03, 8


def trial_scenario(
    closed: Wave, free: Wave, channel: Channel, rate: float, bend: float | None
) -> Scenario:
    """Start a flattening loop from a `bend`, and a loop that makes a pattern from noise."""
    assert closed.feedback
    model, band = closed.model, closed.feedback.band
    t_end = _round_up(
        max(_FOLDINGS / max(abs(rate), 1e-4 * closed.rate_scale), _SHORTEST / closed.rate_scale)
    )
    behind, ahead = (
        _round_up(max(pair) + band) for pair in zip(closed.margins, free.margins, strict=True)
    )
    # Without a flat wave of its own, the medium needs a box and a given grid.
    has_wave = free.model == model
    dx = rounded(closed.thickness / _CELLS_IN_FRONT, 1)
    domain = Domain(
        length=_round_up(2 * max(behind, ahead) + channel.width / 2),
        width=channel.width,
        walls=channel.walls,
        frame="comoving",
        margins=(behind, ahead),
        accuracy=_ACCURACY if has_wave else None,
        dx=None if has_wave else dx,
    )
    initial = Initial(kind="box", noise=_NOISE)
    if bend:
        mode = 2 if channel.walls == "periodic" else 1
        initial = Initial(kind="wave" if has_wave else "box", amplitude=rounded(bend), mode=mode)
    return Scenario(
        model=model, t_end=t_end, domain=domain, initial=initial, feedback=closed.feedback
    )


def scenario_files(scenario: Scenario, stem: str) -> dict[str, str]:
    """Return the text of the scenario's file by its name, and that of any model file it needs."""
    model, files = scenario.model, {}
    if model.name not in builtin_models() or load_model(model.name).text != model.text:
        files[f"{stem}-model.toml"] = model.text
    table = scenario.model_dump(exclude={"model"}, exclude_defaults=True)
    own = {"model": next(iter(files), model.name), "parameters": model.changes}
    return {f"{stem}.toml": toml_text(own | table)} | files


def _round_up(value: float) -> float:
    unit = 10.0 ** (math.floor(math.log10(value)) - 1)
    return rounded(math.ceil(value / unit) * unit, 3)
