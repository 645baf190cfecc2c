"""Waves from stimuli, in shapes, fields and fibres."""

import numpy as np
import pytest
from media import wave_of
from scipy.interpolate import RegularGridInterpolator

from fullrd import (
    Anisotropy,
    Domain,
    Feedback,
    Model,
    Scheme,
    Stimulus,
    box_wave,
    load_model,
    rest_state,
    simulate,
)
from kstool import InputError

BARKLEY, FOURTH = load_model("barkley"), Scheme(order=4)
DISH = Domain(length=12, width=12, dx=0.15, inside="hypot(x - 6.03, y - 5.96) < 5.8")
CENTRE = [Stimulus(where="hypot(x - 6.03, y - 5.96) < 1.5")]
STRIP = Domain(length=30, width=0.2, dx=0.1)


class FieldFrames(list):
    def __init__(self, interval):
        self.interval = interval

    def observe(self, snapshot):
        self.append((snapshot.state.copy(), np.array(snapshot.control)))


def on_circle(run, domain, radius, centre):
    points = centre[0] + 1j * centre[1] + radius * np.exp(1j * np.linspace(0, 2 * np.pi, 90))
    return RegularGridInterpolator((domain.x, domain.y), run.activation)((points.real, points.imag))


@pytest.mark.parametrize(
    ("scheme", "options"),
    [
        (FOURTH, {}),
        (Scheme(), {"fields": {"b": "0.04 + 0.002*x + 0.01*sin(t)", "D_v": "0.01*y"}}),
        (FOURTH, {"anisotropy": Anisotropy(ratio=3, angle="0.2*x")}),
        (
            Scheme(step="stiff"),
            {"feedback": Feedback(alpha=0.05, beta=0.01, band=1, smoothing=0.4)},
        ),
    ],
)
def test_the_engines_agree(scheme, options):
    ours, reference = (
        simulate(BARKLEY, DISH, None, 0.3001, stimuli=CENTRE, scheme=scheme, engine=e, **options)
        for e in ("numba", "numpy")
    )
    assert ours.state == pytest.approx(reference.state, abs=1e-12)
    assert ours.activation == pytest.approx(reference.activation, abs=1e-12, nan_ok=True)
    assert np.nanmax(ours.activation) > 0.29


def test_a_ring_in_a_disc_stays_round():
    run = simulate(BARKLEY, DISH, None, 1.5, stimuli=CENTRE, scheme=FOURTH)
    # Up to a cell from the wall, to a tenth of a cell.
    for radius in (3, 5.55):
        assert np.ptp(on_circle(run, DISH, radius, (6.03, 5.96))) * wave_of("barkley").c < 0.015


def test_tilted_fibres_make_a_stretched_isotropic_medium():
    along, across = "((x - 8)*0.8 + (y - 6)*0.6)", "((y - 6)*0.8 - (x - 8)*0.6)"
    sheet, fibres = Domain(length=16, width=12, dx=0.08), Anisotropy(ratio=4, angle="atan2(3, 4)")
    oval = [Stimulus(where=f"hypot({along}, 2*{across}) < 1.5")]
    run = simulate(BARKLEY, sheet, None, 1.2, stimuli=oval, anisotropy=fibres, scheme=FOURTH)
    round_run = simulate(BARKLEY, DISH, None, 1.2, stimuli=CENTRE, scheme=FOURTH)
    angle = np.linspace(0, 2 * np.pi, 90)
    points = 8 + 6j + 4.5 * (np.cos(angle) + 0.5j * np.sin(angle)) * (0.8 + 0.6j)
    times = RegularGridInterpolator((sheet.x, sheet.y), run.activation)((points.real, points.imag))
    assert times == pytest.approx(on_circle(round_run, DISH, 4.5, (6.03, 5.96)), rel=3e-3)


def test_a_wave_has_the_speed_of_the_medium_that_it_is_in():
    fields, stimuli = {"b": "where(x < 15, 0.05, 0.1)"}, [Stimulus(where="x < 1", at=0.5)]
    run = simulate(BARKLEY, STRIP, None, 9, stimuli=stimuli, fields=fields, scheme=FOURTH)
    times = run.activation[:, 0]
    assert times[:10] == pytest.approx(0.5, abs=run.dt)
    speeds = [5 / (times[n + 50] - times[n]) for n in (70, 220)]
    assert speeds == pytest.approx([wave_of("barkley", b=b).c for b in (0.05, 0.1)], rel=1e-3)
    # The ends are closed, so the far one waits for the wave.
    assert np.all(np.diff(times[10:]) > 0)


def test_a_field_follows_its_formula_in_time():
    model = Model.from_text(
        'level = 2\n[parameters]\nk = 1\n[species.u]\ndiffusion = 0\nrate = "k"\nahead = 0'
    )
    run = simulate(model, STRIP, 0, 1, dt=1e-3, fields={"k": "x*cos(t)"}, engine="numpy")
    assert run.state[0, :, 0] == pytest.approx(STRIP.x * np.sin(1), rel=1e-5)
    assert run.activation[50:, 0] == pytest.approx(np.arcsin(2 / STRIP.x[50:]), rel=1e-4)


def test_each_place_starts_in_its_own_rest_state():
    model, frames = load_model("oregonator"), FieldFrames(1.0)
    options = {"fields": {"phi": "0.02 + 0.001*x"}, "observers": [frames], "engine": "numpy"}
    simulate(model, STRIP, None, 1e-3, stimuli=[Stimulus(where="x < 1")], **options)
    for cell in (20, 299):
        own = rest_state(model.with_parameters(phi=0.02 + 0.001 * STRIP.x[cell]))
        assert frames[0][0][:, cell, 0] == pytest.approx(own, rel=1e-8)


@pytest.mark.parametrize(
    ("pacing", "waves"), [({"count": 2}, 2), ({}, 3), ({"every": 0.3, "count": 3}, 1)]
)
def test_pacing_sends_a_wave_for_each_beat_that_finds_the_medium_recovered(pacing, waves):
    frames, stimulus = FieldFrames(0.2), Stimulus(**{"where": "x < 1", "every": 7.0} | pacing)
    run = simulate(BARKLEY, STRIP, None, 19, stimuli=[stimulus], observers=[frames], scheme=FOURTH)
    excited = np.array([state[0, 100, 0] > 0.5 for state, _ in frames])
    assert np.count_nonzero(excited[1:] & ~excited[:-1]) == waves
    assert run.activation[100, 0] == pytest.approx(9 / wave_of("barkley").c, abs=0.1)


def test_feedback_in_a_dish_sees_the_ring_and_not_the_wall():
    seen, frames = [], FieldFrames(0.8)

    def law(kappa, t):
        seen.append((t, kappa))
        return 0.04

    loop = Feedback(law=law, band=0.5, smoothing=0.3, interval=0.1, limits=(0, 0.1))
    options = {"feedback": loop, "fields": {"b": "0.05 + 1e-4*x"}, "observers": [frames]}
    off_centre = [Stimulus(where="hypot(x - 3, y - 6) < 1.5")]
    run = simulate(BARKLEY, DISH, None, 0.8, stimuli=off_centre, scheme=FOURTH, **options)
    times, light = np.nan_to_num(run.activation[20:, 40], nan=9), frames[-1][1]
    radius = np.interp(seen[-1][0], times, DISH.x[20:]) - 3
    assert np.median(seen[-1][1]) == pytest.approx(1 / radius, rel=0.05)
    assert seen[-1][1].max() < 1.2 / radius
    assert light[round((3 + radius) / 0.15), 40] == 0.04
    assert light[-5, 40] == pytest.approx(0.05 + 1e-4 * DISH.x[-5])


def test_a_uniform_field_changes_nothing():
    domain = Domain(length=40, width=2, dx=0.2)
    start, medium = box_wave(BARKLEY, domain, 0.3), BARKLEY.with_parameters(b=0.07)
    plain = simulate(medium, domain, start, 1, dt=2e-3)
    run = simulate(BARKLEY, domain, start, 1, dt=2e-3, fields={"b": 0.07}, engine="numpy")
    assert run.state == pytest.approx(plain.state, abs=1e-12)
    assert run.front_speed == pytest.approx(plain.front_speed)


HOLED = np.where(np.arange(144).reshape(12, 12) == 77, np.nan, 0.05)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"domain": DISH.model_copy(update={"inside": "x > 20"})}, "leaves no medium"),
        ({"domain": DISH.model_copy(update={"inside": "x > t"})}, "Leave t out"),
        ({"domain": DISH.model_copy(update={"frame": "comoving"})}, 'frame = "lab"'),
        ({"domain": DISH.model_copy(update={"walls": "periodic"})}, "four sides are closed"),
        ({"stimuli": [Stimulus(where="x + y < 1")]}, "stimulus 1 lies outside the medium"),
        ({"stimuli": [Stimulus(where="x < 3", state={"w": 1})]}, "Unknown species"),
        ({"stimuli": [Stimulus(where="x < 3", every=1e-9)]}, "Raise every"),
        ({"stimuli": []}, "stays at rest"),
        ({"fields": {"b": np.ones((7, 13))}}, "7 values along x and 13 along y"),
        ({"fields": {"b": HOLED}}, r"fields.b is NaN or infinite near x = 6\.5"),
        ({"fields": {"b": "sqrt(x - 6)"}}, "NaN or infinite"),
        ({"fields": {"D_v": "0.1*(x - 6)"}}, "diffusion of v -0.5.*cannot be negative"),
        ({"fields": {"D_v": "0.1 - t"}}, "cannot be negative"),
        ({"fields": {"B": "x"}}, "Did you mean 'b'"),
        ({"fields": {"b": "__import__('os')"}}, "fields.b: Unknown function"),
        ({"fields": {"b": "light.npy"}}, "There is no file light.npy"),
    ],
)
def test_bad_geometry_is_named(changes, message):
    with pytest.raises(InputError, match=message):
        simulate(BARKLEY, initial=None, t_end=1, **{"domain": DISH, "stimuli": CENTRE} | changes)


def test_a_field_needs_no_values_outside_the_medium():
    inside = np.hypot(DISH.x[:, None] - 6.03, DISH.y - 5.96) < 5.8
    runs = [
        simulate(BARKLEY, DISH, None, 0.05, stimuli=CENTRE, fields={"D_v": d}, engine="numpy")
        for d in (0.1, np.where(inside, 0.1, np.nan), np.where(inside, 0.1, -1))
    ]
    assert runs[1].state == pytest.approx(runs[0].state)
    assert runs[2].state == pytest.approx(runs[0].state)
