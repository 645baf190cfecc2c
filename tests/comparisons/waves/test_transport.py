"""Waves with nonlinear diffusion, cross-diffusion and drift, against exact results."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from media import autocatalysis, from_tables, population, tumour, wave_of

from comparisons import (
    closed_loop_wave,
    dispersion,
    find_spiral,
    find_train,
    find_wave,
    find_waves,
    follow_branch,
    geometric_front,
    speed_law,
    steady_cells,
    threshold,
)
from fullrd import Feedback, Model, load_model, uniform_states
from kstool import (
    Channel,
    Curve,
    Eikonal,
    IllPosedError,
    InputError,
    KuramotoSivashinsky,
    NoWaveError,
    PhaseDiffusion,
    cole_hopf,
    solve_curve,
    solve_front,
    v_speed,
)

ROOT_2 = 2**0.5


@pytest.mark.parametrize("d", [0.3, 0.06, 0.04, 1e-3, 1e-7, 0])
def test_porous_fisher_front_has_its_exact_speed_and_an_honest_error(d):
    wave = find_wave(population(f"{d} + u"))
    assert abs(wave.c - (1 + 2 * d) / ROOT_2) <= wave.errors["c"] < 1e-6
    assert abs(wave.nu - (1 + 2 * d) / 4) <= wave.errors["nu"] < 1e-5
    assert wave.stable_1d
    # At d = 0 the profile is 1 − exp(ξ/√2), which is ½ at ξ = −√2 ln 2.
    assert wave.sharp_edge == (None if d else pytest.approx(ROOT_2 * np.log(2), rel=1e-6))


@pytest.mark.parametrize("m", [2, 3])
def test_an_infinitely_steep_edge_has_its_exact_speed(m):
    wave = find_wave(population(f"u^{m}", f"u*(1 - u^{m})"))
    assert abs(wave.c - (1 + m) ** -0.5) <= wave.errors["c"] < 1e-4
    assert abs(wave.nu - 1 / (2 + 2 * m)) <= wave.errors["nu"] < 1e-4
    assert wave.stable_1d


def test_diffusion_may_fade_with_another_species():
    (wave,) = find_waves(tumour())
    # Separate finite-volume runs gave 0.0684823 and 0.0684481 at dx = 0.01 and 0.005.
    assert wave.c == pytest.approx(0.0684481 - (0.0684823 - 0.0684481) / 3, abs=3e-7)
    assert wave.sharp_edge is None


def test_the_error_is_honest_for_a_front_that_feels_its_foot_across_a_gap(monkeypatch):
    wave = find_wave(tumour(a=12.5, c=1))
    monkeypatch.setattr("comparisons.waves.solver.edge._LEAST_EFFECT", 1e-10)
    deeper = find_wave(tumour(a=12.5 + 1e-12, c=1))
    assert 0 < abs(wave.c - deeper.c) < wave.errors["c"] < 1e-6
    assert abs(wave.nu - deeper.nu) < wave.errors["nu"]


def test_speed_law_at_a_sharp_edge_is_exact():
    kappa = np.array([-0.5, 0.3, 1.0])
    law = speed_law(population("u"), kappa)
    assert law.table["speed"].to_numpy() == pytest.approx(
        (np.sqrt(kappa**2 + 8) - kappa) / 4, abs=1e-6
    )


@pytest.mark.parametrize("diffusion", ["1 + 3*u^2", "exp(-2*u)", "0.2 + max(u - 0.4, 0)"])
def test_diffusion_that_the_rate_is_divided_by_leaves_the_speed(diffusion):
    wave = find_wave(population(diffusion, f"u*(1 - u)*(u - 0.3)/({diffusion})"))
    assert wave.c == pytest.approx(0.4 / ROOT_2, abs=1e-7)


def test_burgers_drift_gives_the_exact_speed_and_its_derivative():
    # c = β/2 + 2/β, and the drift's part of it is β dc/dβ.
    wave = find_wave(population(drift="3*u/2"))
    assert (wave.c, wave.nu, wave.drift_speed) == pytest.approx(
        (1.5 + 2 / 3, 1, 1.5 - 2 / 3), abs=1e-7
    )


@pytest.mark.parametrize(
    ("model", "c", "nu", "k", "omega"),
    [
        (autocatalysis(a={"drift": 0.1}), 0.340709, -7.015, None, None),
        (autocatalysis(a={"drift": -0.3}), 0.63804, -0.7620, None, None),
        (autocatalysis(b={"cross_diffusion": {"a": "-3*b"}}), 0.771742, -2.0690, 0.1, 0.004351),
        (load_model("chemotaxis"), 0.229688, 0.595203, None, None),
        (load_model("colony", d=0.02), 0.660505, -0.27350, 0.2, 0.005016),
    ],
)
def test_coefficients_agree_with_a_separate_prototype(model, c, nu, k, omega):
    wave = find_wave(model)
    assert wave.c == pytest.approx(c, rel=1e-5)
    assert wave.nu == pytest.approx(nu, rel=1e-3)
    if k:
        assert dispersion(wave, [k]).table["growth_rate"].item() == pytest.approx(omega, rel=1e-3)


def mixed(diffusion, rates, ahead, behind, level, matrix):
    """The medium of the species p and q = matrix·(u, v), whose `rates` are given in u and v."""
    inverse = np.linalg.inv(matrix)
    own = [f"({row[0]}*p + {row[1]}*q)" for row in inverse]
    rates = [rate.replace("u", own[0]).replace("v", own[1]) for rate in rates]
    full, species = matrix @ np.diag(diffusion) @ inverse, {}
    for n, name in enumerate("pq"):
        species[name] = {
            "diffusion": full[n, n],
            "cross_diffusion": {"qp"[n]: full[n, 1 - n]},
            "rate": f"{matrix[n, 0]}*({rates[0]}) + {matrix[n, 1]}*({rates[1]})",
            "ahead": matrix[n] @ ahead,
        } | ({} if behind is None else {"behind": matrix[n] @ behind})
    return from_tables(matrix[0] @ level, **species)


@settings(max_examples=6)
@given(st.floats(-1.5, 0.5), st.floats(-1.5, 1.5), st.sampled_from([-3, -1, 2]))
def test_mixing_the_species_linearly_changes_no_coefficient(upper, lower, scale):
    matrix = np.array([[1, upper], [lower, lower * upper + scale]])
    rates = "v*u^2", "-v*u^2"
    wave = find_wave(mixed([1, 5], rates, [0, 1], [1, 0], [0.5, 0.5], matrix))
    plain = wave_of("cubic", delta=5)
    assert (wave.c, wave.nu, wave.lam) == pytest.approx((plain.c, plain.nu, plain.lam), rel=1e-6)


def test_a_mixture_with_an_immobile_species_has_the_same_pulse():
    rates, matrix = ("50*u*(1 - u)*(u - (v + 0.05)/0.75)", "u - v"), np.array([[1, 0.2], [0.7, 1]])
    wave = find_wave(mixed([1, 0], rates, [0, 0], None, [0.5, 0], matrix))
    plain = wave_of("barkley")
    assert (wave.c, wave.nu, wave.lam) == pytest.approx((plain.c, plain.nu, plain.lam), rel=1e-5)
    assert wave.stable_1d


@pytest.mark.parametrize("drift", [-3, 0.7])
def test_a_drift_of_all_species_only_carries_the_front_and_its_cells(drift):
    wave = find_wave(autocatalysis({"drift": drift}, {"drift": drift}))
    plain = wave_of("cubic", delta=5)
    assert (wave.c - drift, wave.nu, wave.drift_speed) == pytest.approx(
        (plain.c, plain.nu, drift), 1e-7
    )
    assert threshold(wave).critical_width == pytest.approx(
        threshold(plain).critical_width, rel=1e-6
    )
    cell, still = (steady_cells(each, Channel(28)).fronts[1] for each in (wave, plain))
    assert (cell.speed - drift, cell.peak_to_peak) == pytest.approx(
        (still.speed, still.peak_to_peak), 1e-4
    )
    assert cell.eigenvalues[0] == pytest.approx(still.eigenvalues[0], rel=1e-3)


def test_a_drift_of_all_species_only_carries_a_train_unless_it_turns_it_round():
    def blown(drift):
        text = load_model("barkley").text
        return Model.from_text(text.replace("diffusion =", f"drift = {drift}\ndiffusion ="))

    carried, plain = (find_train(model, wavelength=30) for model in (blown(2), "barkley"))
    assert (carried.c - 2, carried.nu) == pytest.approx((plain.c, plain.nu), rel=1e-6)
    assert carried.stable_1d == plain.stable_1d
    with pytest.raises(InputError, match="backwards"):
        find_train(blown(-6), wavelength=30)


def test_the_drift_speed_is_how_the_speed_falls_as_the_front_tilts():
    def speed(share):
        return find_wave(autocatalysis(a={"drift": -0.3 * share})).c

    wave = find_wave(autocatalysis(a={"drift": -0.3}))
    assert wave.drift_speed == pytest.approx((speed(1.001) - speed(0.999)) / 0.002, rel=1e-5)


@pytest.mark.slow
def test_cells_agree_between_a_free_edge_and_a_resolved_foot(monkeypatch):
    model = load_model("colony", d=0.02)
    at_edge = steady_cells(model, Channel(12)).fronts[1]
    assert at_edge.solution.line.space.edge
    monkeypatch.setattr(
        "comparisons.waves.discretisation.sharp_edge._edge_species", lambda *_: None
    )
    in_foot = steady_cells(find_wave(model, effort=1.5), Channel(12)).fronts[1]
    assert not in_foot.solution.line.space.edge
    assert at_edge.speed == pytest.approx(in_foot.speed, abs=1e-6)
    assert at_edge.peak_to_peak == pytest.approx(in_foot.peak_to_peak, rel=1e-3)
    assert at_edge.eigenvalues[0] == pytest.approx(in_foot.eigenvalues[0], rel=0.01)


def test_the_geometric_model_has_the_growth_rates_and_the_cells_of_a_drifting_medium():
    wave = find_wave(autocatalysis(a={"drift": -0.3}))
    front, k = geometric_front(wave), [0.05, 0.1]
    assert front.growth_rate(k) == pytest.approx(dispersion(wave, k).table["growth_rate"], rel=0.02)
    assert front.drift == pytest.approx(wave.drift_speed, rel=1e-5)
    assert np.median([check.error for check in front.checks]) < 0.1


def test_feedback_on_a_sharp_edge_changes_nu_by_the_gain_times_the_slope():
    free = wave_of("colony")
    loop = Feedback(alpha=1, beta=-2, band=3, smoothing=0)
    closed = closed_loop_wave("colony", loop)
    assert closed.nu == pytest.approx(free.nu + 2 * closed.dc_dcontrol, rel=1e-4)
    assert free.nu < 0 < closed.nu
    with pytest.raises(InputError, match="sharp edge"):
        steady_cells(closed, Channel(10))


def test_a_branch_follows_a_sharp_edge_to_the_onset_of_its_instability():
    (onset,) = follow_branch("colony", "D", 1, 2, points=3).nu_zeros
    assert find_wave(load_model("colony", D=onset)).nu == pytest.approx(0, abs=1e-5)


def test_chemotaxis_can_make_a_uniform_state_unstable():
    # At u = s = 1 the determinant is 4q⁴ + (3.7 − χ/2)q² + 0.4, with a root from χ = 12.46 on.
    kinds = [
        uniform_states(load_model("chemotaxis", chi=chi))[-1].stability for chi in (12.4, 12.5)
    ]
    assert kinds == ["stable", "Turing"]


def test_front_equations_with_a_drift_are_those_of_the_moving_frame(front_engine):
    channel = Channel(20)
    shape = channel.cosine(2)
    for make in (
        lambda *c: KuramotoSivashinsky(c[0], 1, 0.5, c[1]),
        lambda *c: Eikonal(c[0], 1, c[1]),
    ):
        carried, still = (
            solve_front(make(*c), channel, shape, 1, frames=2, engine=front_engine)
            for c in ((-1, -3), (2, 0))
        )
        assert carried.phi[-1] + 3 == pytest.approx(still.phi[-1], abs=1e-5)


def test_closed_forms_and_curves_with_a_drift_are_those_of_the_moving_frame():
    channel, y = Channel(20), np.linspace(0, 20, 5)
    exact = [
        cole_hopf(PhaseDiffusion(2 + w, 1, w), channel, channel.cosine(2), y, 1) for w in (0, 4)
    ]
    assert exact[1] - 4 == pytest.approx(exact[0])
    assert v_speed(Eikonal(3, 1, drift=1), np.pi / 6) == pytest.approx(5)
    disc = solve_curve(Eikonal(3, 1, drift=2), Curve.circle(1.0), 0.5, frames=2)
    assert np.hypot(disc.x[-1] - 1, disc.y[-1]) == pytest.approx(1, abs=1e-5)


def test_a_band_whose_mass_sets_its_speed_is_refused_with_that_reason():
    band = from_tables(
        0.2,
        u={"diffusion": 1, "cross_diffusion": {"s": "-2*u/s"}, "rate": 0},
        s={"diffusion": 0, "rate": "-u", "ahead": 1},
    )
    with pytest.raises(NoWaveError, match=r"conserve u, .* mass"):
        find_wave(band)


@pytest.mark.parametrize(
    ("u", "v", "error", "message"),
    [
        ({"diffusion": "1 - 5*u*(1 - u)"}, {}, IllPosedError, "u = 0.5.* eigenvalue -0.25"),
        ({"cross_diffusion": {"v": 2}}, {"cross_diffusion": {"u": 2}}, IllPosedError, "value -1"),
        ({"diffusion": 0, "cross_diffusion": {"v": "u"}}, {"diffusion": 0}, IllPosedError, "shock"),
        ({"diffusion": 0, "drift": "u"}, {}, IllPosedError, "drift of u"),
        ({"cross_diffusion": {"w": 1}}, {}, InputError, "cross_diffusion.*'w'"),
        ({"cross_diffusion": {"u": 1}}, {}, InputError, "belongs in `diffusion`"),
        ({"drift": "grad(v)"}, {}, InputError, "species.u.drift.*`cross_diffusion`"),
        ({"drift": "1/u"}, {}, InputError, "drift is not finite"),
        ({"diffusion": "1 + (u > 0.3)"}, {}, InputError, "diffusion jumps"),
        ({"diffusion": "u"}, {"diffusion": "v", "rate": "v*(u - v)"}, InputError, "u and v each"),
    ],
)
def test_a_faulty_or_unsupported_flux_is_refused_by_name(u, v, error, message):
    first = {"diffusion": 1, "rate": "u*(1 - u)*(u - 0.2)", "behind": 1}
    with pytest.raises(error, match=message):
        find_wave(from_tables(u=first | u, v={"diffusion": 1, "rate": "u - v", "behind": 1} | v))


def test_a_spiral_with_transport_is_refused_by_name():
    with pytest.raises(InputError, match="spiral does not support"):
        find_spiral("chemotaxis")


@pytest.mark.parametrize("d", [0, pytest.param(0.02, marks=pytest.mark.slow)])
def test_the_critical_curvature_of_a_front_with_an_edge_is_located(d):
    law = speed_law(load_model("colony", d=d))
    nearest = law.curve.nsmallest(4, "kappa")
    cubic_fit = np.polynomial.Polynomial.fit(nearest["speed"], nearest["kappa"], 3)
    assert law.critical_curvature == pytest.approx(cubic_fit(law.critical_speed), rel=1e-3)
    assert cubic_fit.deriv()(law.critical_speed) == pytest.approx(0, abs=0.01)
    assert not law.warnings
