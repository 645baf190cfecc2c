"""Media that several tests share, with what is known exactly about them."""

import re
from functools import cache
from pathlib import Path

import mpmath
import numpy as np
from scipy.optimize import brentq, minimize_scalar

from comparisons import find_wave
from fullrd import Model, load_model

EXAMPLES = Path(__file__).parents[1] / "docs" / "examples"


@cache
def wave_of(name, **parameters):
    path = EXAMPLES / "models" / f"{name}.toml"
    return find_wave(load_model(path if path.exists() else name, **parameters))


def one_species(rate, ahead=0, behind=1):
    text = f'level = 0.5\n[species.u]\ndiffusion = 1\nrate = "{rate}"\nahead = {ahead}\n'
    return Model.from_text(text if behind is None else f"{text}behind = {behind}")


def from_tables(level=0.5, parameters=None, **species):
    """A model from the table of each species. `ahead` is 0 unless it is given."""
    lines = [f"level = {float(level)}", "[parameters]"]
    lines += [f"{name} = {value}" for name, value in (parameters or {}).items()]
    for name, table in species.items():
        lines.append(f"[species.{name}]")
        for key, value in ({"ahead": 0} | table).items():
            if key == "cross_diffusion":
                lines += [f'cross_diffusion.{other} = "{entry}"' for other, entry in value.items()]
            else:
                lines.append(f'{key} = "{value}"')
    return Model.from_text("\n".join(lines))


def population(diffusion=1, rate="u*(1 - u)", drift=0, **parameters):
    own = {"diffusion": diffusion, "rate": rate, "drift": drift, "behind": 1}
    return from_tables(parameters=parameters, u=own)


def autocatalysis(b=None, a=None, **parameters):
    """The built-in `cubic` at δ = 5, with further keys for the autocatalyst and the reactant."""
    return from_tables(
        parameters=parameters,
        b={"diffusion": 1, "rate": "a*b^2", "behind": 1} | (b or {}),
        a={"diffusion": 5, "rate": "-a*b^2", "ahead": 1, "behind": 0} | (a or {}),
    )


def lit_autocatalysis():
    """The tutorial's unstable front, whose rate constant k is set by light."""
    text = autocatalysis(k=1).text.replace("a*b^2", "k*a*b^2")
    return Model.from_text(f'control = "k"\n{text}')


def tumour(**parameters):
    """Gatenby and Gawlinski's tumour v moves only where its acid w has killed the tissue u."""
    return from_tables(
        parameters={"a": 3, "c": 70, "d": 0.004} | parameters,
        v={"diffusion": "d*(1 - u)", "rate": "v*(1 - v)", "behind": 1},
        u={"diffusion": 0, "rate": "u*(1 - u) - a*u*w", "ahead": 1, "behind": 0},
        w={"diffusion": 1, "rate": "c*(v - w)", "behind": 1},
    )


def fed_population(d, a):
    """A population u that a second one feeds, and that does not act back (arXiv:1409.8641)."""
    return from_tables(
        u={"diffusion": d, "rate": f"{a}*u*(1 - u) + v*(1 - u)", "behind": 1},
        v={"diffusion": 1, "rate": "v*(1 - v)", "behind": 1},
    )


def rescaled(model, length, time):
    """The same medium with all lengths and times multiplied by these factors."""
    text = re.sub(r'rate = "(.*)"', rf'rate = "(\1)/{time}"', model.text)
    text = re.sub(r'diffusion = "?([^"\n]*)"?', rf'diffusion = "(\1)*{length**2 / time}"', text)
    return Model.from_text(text).with_parameters(model.parameters)


class Ignition:
    """Fuel with the diffusion d burns at rate 1 above the temperature θ.

    The rates jump there and are linear on each side, so the front and its disturbances are sums
    of exponentials, and matching them gives c and ω(k) to any precision.
    """

    def __init__(self, d, theta):
        self.d, self.theta = mpmath.mpf(d), mpmath.mpf(theta)
        self.model = Model.from_text(f"""
level = 0.5
[species.T]
diffusion = 1
rate = "Y*(T > {theta})"
ahead = 0
behind = 1
[species.Y]
diffusion = {d}
rate = "-Y*(T > {theta})"
ahead = 1
behind = 0
""")
        with mpmath.workdps(50):
            self.c = mpmath.findroot(self._mismatch_of_front, (1e-3, 10), solver="anderson")

    def _front(self, c):
        m = (mpmath.sqrt(c**2 + 4 * self.d) - c) / (2 * self.d)
        return m, 1 / (1 + m * self.d / c)

    def _mismatch_of_front(self, c):
        m, fuel = self._front(c)
        return 1 - fuel / (m**2 + c * m) - self.theta

    def _mismatch_of_mode(self, k2, omega):
        c, d = self.c, self.d
        kick = self._front(c)[1] / (c * self.theta)
        heat = mpmath.sqrt(c**2 + 4 * (k2 + omega))
        q = (c + mpmath.sqrt(c**2 + 4 * d * (d * k2 + omega))) / (2 * d)
        r = (mpmath.sqrt(c**2 + 4 * d * (1 + d * k2 + omega)) - c) / (2 * d)
        return kick - heat + kick / (d * (q + r)) / -((heat + c) / 2 + r)

    def omega(self, k, near):
        with mpmath.workdps(50):
            return self._omega(mpmath.mpf(k) ** 2, near)

    def _omega(self, k2, near):
        return mpmath.findroot(lambda omega: self._mismatch_of_mode(k2, omega), (near, near + 1e-9))

    def nu_and_lambda(self):
        with mpmath.workdps(50):
            h = mpmath.mpf("1e-12")
            up, down = self._omega(h, 0), self._omega(-h, 0)
            return float((down - up) / (2 * h)), float(-(up + down) / (2 * h**2))


def sodium_front(tau=10.0, start=1.0, drift="0"):
    """Biktashev's front (Phys. Rev. Lett. 89, 168102), with a conductance g that may drift."""
    return Model.from_text(f"""
given_ahead = true
control = "tau"
level = 1.0
[parameters]
tau = {tau}
goal = 1.0
[species.V]
diffusion = 1
rate = "g*h*(V > 1)"
ahead = -1
[species.h]
diffusion = 0
rate = "((V < 0) - h)/tau"
ahead = 1
[species.g]
diffusion = 0
rate = "{drift}"
ahead = {start}
""")


def sodium_speed(tau, g=1.0, fast=True):
    """The exact speed. With σ = τc², σ·log(2(1 + σ)/(gτ)) + log 2 = 0."""

    def mismatch(sigma):
        return sigma * np.log(2 * (1 + sigma) / (g * tau)) + np.log(2)

    lowest = minimize_scalar(mismatch, bounds=(0, g * tau)).x
    return (brentq(mismatch, lowest, g * tau if fast else 0) / tau) ** 0.5


def two_fronts(stimulus=""):
    """Bistable FitzHugh–Nagumo kinetics whose symmetry u → −u turns a front into its reverse."""
    return Model.from_text(f"""
control = "bias"
level = 0.0
[parameters]
bias = 0.0
[species.u]
diffusion = 1
rate = "u - u^3 - v"
ahead = -0.8
behind = 0.8
{stimulus and f"stimulus = {stimulus[0]}"}
[species.v]
diffusion = 0
rate = "0.04*(u - 3*v - bias)"
ahead = -0.27
behind = 0.27
{stimulus and f"stimulus = {stimulus[1]}"}
""")


def lambda_omega(q=1.0):
    """Its trains are r = √(1 − k²) at ω = 2 − q r², and unstable beyond k² = 1/(3 + 2q²)."""
    text = """
level = 0.1
[parameters]
q = 1
[species.u]
diffusion = 1
rate = "(1 - u^2 - v^2)*u - (2 - q*(u^2 + v^2))*v"
ahead = 0
[species.v]
diffusion = 1
rate = "(1 - u^2 - v^2)*v + (2 - q*(u^2 + v^2))*u"
ahead = 0
"""
    return Model.from_text(text).with_parameters(q=q)


def bistable_fhn():
    """That of Sandstede and Scheel, Memoirs of the AMS 285 (1413)."""
    return Model.from_text("""
level = 0.5
[species.u]
diffusion = 1
rate = "57*(u*(1 - u)*(u - 1/2) - (v - 0.45)/8)"
ahead = 0.1
[species.v]
diffusion = 1.1
rate = "u - v"
ahead = 0.1
""")


def alternating_cell():
    """Mitchell and Schaeffer's heart cell with a smooth gate. Fast pacing makes it alternate."""
    return Model.from_text("""
level = 0.4
[definitions]
closing = "(1 + tanh((v - 0.13)/0.02))/2"
[species.v]
diffusion = 0.001
rate = "h*v^2*(1 - v)/0.3 - v/6"
ahead = 0
[species.h]
diffusion = 0
rate = "(1 - closing)*(1 - h)/120 - closing*h/150"
ahead = 1
""")


def medium(level, **species):
    """A model from each species' (diffusion, rate, ahead), and `behind` if a fourth is given."""
    lines = [f"level = {float(level)!r}"]
    for name, (diffusion, rate, *ends) in species.items():
        lines += [f"[species.{name}]", f"diffusion = {diffusion}", f'rate = "{rate}"']
        lines += [
            f"{key} = {float(v)!r}" for key, v in zip(("ahead", "behind"), ends, strict=False)
        ]
    return Model.from_text("\n".join(lines))


def long_chain(count, diffusion=0):
    """Barkley's medium, whose inhibitor is followed by a chain of species that act back weakly."""
    chain = {f"z{n}": (diffusion, f"200*(z{n - 1} - z{n})", 0) for n in range(1, count - 1)}
    activator = f"u*(1 - u)*(u - (z0 + 0.001*z{count - 2} + 0.05)/0.75)/0.02"
    return medium(0.5, u=(1, activator, 0), z0=(diffusion, "u - z0", 0), **chain)


def vegetation(a):
    """Klausmeier's model with a carrying capacity. It has vegetation for a above 5.794."""
    return Model.from_text(f"""
level = 0.35
[parameters]
a = {a}
[species.v]
diffusion = 1
rate = "v^2*w*(1 - v) - 1.2*v"
ahead = 0.7
behind = 0
[species.w]
diffusion = 400
rate = "a - w - v^2*w"
ahead = 4.2
behind = "a"
""")


def flame(Ze=10.0, Le=0.5, heat=0.8):
    """A thermo-diffusive flame, in units in which its speed tends to 1 for a large Ze."""
    return Model.from_text(f"""
level = 0.5
[parameters]
Ze = {Ze}
Le = {Le}
[definitions]
burning = "Ze^2/(2*Le)*Y*where(T > 0.05, exp(Ze*(T - 1)/(1 + {heat}*(T - 1))), 0)"
[species.T]
diffusion = 1
rate = "burning"
ahead = 0
behind = 1
[species.Y]
diffusion = "1/Le"
rate = "-burning"
ahead = 1
behind = 0
""")


def labyrinth():
    """Hagberg and Meron's symmetric medium, whose standing front grows fingers."""
    return medium(0, u=(1, "u - u^3 - v", -0.7, 0.7), v=(4, "0.05*(u - 2*v)", -0.35, 0.35))


def dryland(p):
    """A simplified Gilad model, whose uniform vegetation is Turing-unstable for p below 1.636."""
    return Model.from_text(f"""
level = 0.2
[parameters]
p = {p}
[definitions]
uptake = "0.457*w*b*(1 + 2.8*b)^2"
[species.b]
diffusion = 1
rate = "uptake*(1 - b) - b"
ahead = 0.45
behind = 0
[species.w]
diffusion = 125
rate = "p - 1.43*w*(1 - 0.7*b) - uptake"
ahead = 0.8
behind = "p/1.43"
""")
