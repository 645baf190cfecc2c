"""The combinations of a flux, a scheme and a tissue that a 2D run supports."""

import numpy as np

from fullrd.grid.scheme import Scheme
from fullrd.models.model import Model
from fullrd.tissue.layout import Layout
from kstool.errors import InputError


def require_supported(model: Model, scheme: Scheme, layout: Layout | None) -> None:
    """Refuse, by name, whatever the engines cannot combine."""
    if scheme.diffusion == "implicit" and (obstacle := _against_implicit(model, layout)):
        raise InputError(
            f'The implicit step does not support {obstacle}. Leave out diffusion = "implicit".'
        )
    if model.transport.is_plain:
        return
    refused = {
        "order = 4": scheme.order == 4,
        'laplacian = "isotropic"': scheme.laplacian == "isotropic",
        'step = "stiff"': scheme.step == "stiff",
        "anisotropy": bool(layout and layout.anisotropy),
        **{f"the field of {name}": True for name in _fields_in_flux(model, layout)},
    }
    for name in (name for name, is_used in refused.items() if is_used):
        raise InputError(
            f"{model.name} has a drift, cross-diffusion or a diffusion that depends on the state, "
            f"and a 2D run does not support that together with {name}. Leave out {name}."
        )


def implicit_candidates(
    model: Model, scheme: Scheme, layout: Layout | None
) -> list[tuple[int, ...]]:
    """List the sets of species whose diffusion a run may take implicitly.

    Unless the scheme asks for it, the slowest species stays explicit. The step then still falls
    with dx², so a finer grid remains a test of the time step too.
    """
    order = _plainly_diffusing(model)
    if scheme.diffusion == "implicit":
        return [tuple(sorted(order))]
    if scheme.diffusion == "explicit" or scheme.step != "euler" or _against_implicit(model, layout):
        return [()]
    most = min(len(order), int(np.count_nonzero(model.diffusion)) - 1)
    return [tuple(sorted(order[:count])) for count in range(most + 1)]


def _plainly_diffusing(model: Model) -> list[int]:
    """Return the species that diffuse with one constant coefficient, the fastest first."""
    is_fickian = model.transport.functions.is_fickian
    order = np.argsort(-model.diffusion, kind="stable").tolist()
    return [s for s in order if model.diffusion[s] and is_fickian[s]]


def _against_implicit(model: Model, layout: Layout | None) -> str:
    if not _plainly_diffusing(model):
        return f"{model.name}, in which no species diffuses with one constant coefficient"
    if layout and layout.domain.inside is not None:
        return "a shape (`inside`)"
    if layout and layout.anisotropy:
        return "anisotropy"
    return next((f"the field of {name}" for name in _fields_in_flux(model, layout)), "")


def _fields_in_flux(model: Model, layout: Layout | None) -> list[str]:
    names = [list(model.parameters)[n] for n in model.declaration.flux_parameters]
    return [name for name in names if layout and name in layout.varied]
