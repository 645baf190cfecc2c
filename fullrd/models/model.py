"""A medium, with values for its parameters."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from fullrd.models.declaration import Declaration
from fullrd.models.transport import Transport
from kstool.common.checks import require_choice, require_finite, require_type, takes_numpy
from kstool.common.settings import builtin_names, read_source
from kstool.common.types import Array
from kstool.errors import IllPosedError, InputError

_declare = lru_cache(maxsize=64)(Declaration)
_TYPICAL_SHARES = np.linspace(0, 1, 33)


@dataclass(frozen=True)
class Model:
    r"""A medium, with values for its parameters.

    .. math:: U_t = R(U) + \nabla \cdot (D(U) \nabla U) - \partial_x (v(U) U)

    Make one with `load_model`, `import_model` or `Model.from_text`. States have the species along
    their first axis.

    Attributes
    ----------
    name : str
        For titles and messages.
    text : str
        The model file.
    values : tuple of float
        Those of the parameters, in the file's order.

    Examples
    --------
    >>> from fullrd import load_model
    >>> model = load_model("barkley").with_parameters(b=0.1)
    >>> model.species, model.parameters["b"]
    (('u', 'v'), 0.1)
    """

    name: str
    text: str
    values: tuple[float, ...]

    @classmethod
    def from_text(cls, text: str, name: str = "model") -> Self:
        """Make a model from the text of a model file. Its formulas are parsed, never run.

        Parameters
        ----------
        text : str
            TOML, as the manual's page on files describes it.
        name : str, default "model"
            For titles and messages.

        Returns
        -------
        Model
            The medium, with the file's parameters.

        Raises
        ------
        InputError
            Naming the key and the place of any mistake.
        """
        return cls(name, text, _declare(text, name).defaults)

    def __post_init__(self) -> None:
        require_finite(**self.parameters)
        flux = {"diffusion": self.diffusion}
        if not self.transport.is_plain:
            flux = {"diffusion": self.transport.entries(self.ahead)}
            flux["drift"] = self.transport.velocities(self.ahead)
        for key, values in (self._constants | flux).items():
            if not np.isfinite(values).all():
                raise InputError(
                    f"{self.name}: {key} is not finite with these parameters. Check its formula."
                )
        for species, value in zip(self.species, self.diffusion, strict=True):
            if value < 0:
                raise InputError(
                    f"{self.name}: species.{species}.diffusion is {value:g}. "
                    "Make it positive, or 0 for an immobile species."
                )
        if not self.transport.is_plain:
            require_well_posed(self, self.transport.typical)
            _require_smoothing(self)

    def __repr__(self) -> str:
        changes = "".join(f", {name}={value:g}" for name, value in self.changes.items())
        return f"Model({self.name!r}{changes})"

    def with_parameters(self, values: Mapping[str, float] | None = None, /, **named: float) -> Self:
        """A copy with some parameters changed.

        Parameters
        ----------
        values : dict, optional
            New values by name, for names that are no Python identifiers.
        **named : float
            New values by keyword.

        Returns
        -------
        Model
            The changed copy.

        Raises
        ------
        InputError
            For an unknown name, or a value that is not finite.
        """
        changes = {**(values or {}), **named}
        for name in changes:
            require_choice(f"parameter of {self.name}", name, self.parameters)
        return replace(self, values=tuple(map(float, (self.parameters | changes).values())))

    @property
    def declaration(self) -> Declaration:
        """All that is derived from the file, for kstool's own use."""
        return _declare(self.text, self.name)

    @property
    def species(self) -> tuple[str, ...]:
        """The names of the species. The front is a contour of the first."""
        return tuple(self.declaration.file.species)

    @property
    def parameters(self) -> dict[str, float]:
        """The value of each parameter, by name."""
        return dict(zip(self.declaration.file.parameters, self.values, strict=True))

    @property
    def changes(self) -> dict[str, float]:
        """The parameters that differ from the file's."""
        pairs = zip(self.parameters.items(), self.declaration.defaults, strict=True)
        return {name: value for (name, value), default in pairs if value != default}

    @property
    def control(self) -> str | None:
        """The parameter that feedback acts on."""
        return self.declaration.file.control

    @property
    def printed(self) -> dict[str, float]:
        """Coefficients as the model's source prints them; empty once a parameter is changed."""
        return {} if self.changes else dict(self.declaration.file.printed)

    @property
    def level(self) -> float:
        """The front is this contour of the first species."""
        return float(self._constants["level"][0])

    @property
    def diffusion(self) -> Array:
        """The diffusion coefficient of each species; 0 for an immobile one.

        Of a coefficient that depends on the state, it is the largest size between `ahead` and the
        excited state. `diffusion_matrix` gives the values themselves.
        """
        return self.transport.coefficients

    @cached_property
    def transport(self) -> Transport:
        """The flux, for kstool's own use."""
        ahead, excited = self.ahead, self.behind
        if excited is None:
            excited = np.r_[2 * self.level - ahead[0], ahead[1:]]
        typical = ahead[:, None] + np.outer(excited - ahead, _TYPICAL_SHARES)
        return Transport(self.declaration.flux_functions, self.arguments, typical)

    @property
    def ahead(self) -> Array:
        """The guess of the state ahead of the wave. `rest_state` gives the state itself."""
        return self._constants["ahead"]

    @property
    def given_ahead(self) -> bool:
        """Whether `ahead` is the state itself, steady or not, and no guess."""
        return self.declaration.file.given_ahead

    @property
    def behind(self) -> Array | None:
        """The guess of the state behind a front; None for a pulse."""
        return self._constants.get("behind")

    @property
    def stimulus(self) -> Array | None:
        """A state that sets off a wave, if the file gives one."""
        return self._constants.get("stimulus")

    def rates(self, state: ArrayLike, control: Array | None = None) -> Array:
        """The kinetics R(U).

        Parameters
        ----------
        state : array_like
            U, with the species along the first axis.
        control : ndarray, optional
            A field in place of the control parameter.

        Returns
        -------
        ndarray
            R, in the shape of the state.
        """
        arguments = self.arguments_with(control)
        return self.declaration.rate_function(np.asarray(state, dtype=float), arguments)

    def jacobian(self, state: ArrayLike, control: Array | None = None) -> Array:
        """The derivatives of the kinetics.

        Parameters
        ----------
        state : array_like
            U, with the species along the first axis.
        control : ndarray, optional
            A field in place of the control parameter.

        Returns
        -------
        ndarray
            ∂R_i/∂U_j, with i and j along the first two axes.
        """
        state = np.asarray(state, dtype=float)
        return self.declaration.rate_gradients.dense(state, self.arguments_with(control))

    def diffusion_matrix(self, state: ArrayLike) -> Array:
        """The matrix D(U), whose diffusive flux is −D ∇U.

        Parameters
        ----------
        state : array_like
            U, with the species along the first axis.

        Returns
        -------
        ndarray
            D_ij, by which the gradient of j moves i, with i and j along the first two axes.

        Examples
        --------
        >>> from fullrd import load_model
        >>> load_model("cubic", delta=5).diffusion_matrix([0, 1]).tolist()
        [[1.0, 0.0], [0.0, 5.0]]
        """
        return self.transport.diffusion(np.asarray(state, dtype=float))

    def drift_velocity(self, state: ArrayLike) -> Array:
        """The velocity v(U) at which each species drifts along x.

        Parameters
        ----------
        state : array_like
            U, with the species along the first axis.

        Returns
        -------
        ndarray
            v, in the shape of the state.

        Examples
        --------
        >>> from fullrd import load_model
        >>> load_model("cubic").drift_velocity([0, 1]).tolist()
        [0.0, 0.0]
        """
        return self.transport.velocities(np.asarray(state, dtype=float))

    def arguments_with(self, control: Array | None) -> list[Any]:
        """The parameters as the compiled formulas take them, for kstool's own use.

        Parameters
        ----------
        control : ndarray or None
            A field in place of the control parameter.

        Returns
        -------
        list of object
            One value or field for each parameter.
        """
        if control is None:
            return self.arguments
        index = self.control_index()
        return [*self.arguments[:index], control, *self.arguments[index + 1 :]]

    # This was its name in the first release.
    under = arguments_with

    def control_index(self) -> int:
        """The place of the control parameter in `values`."""
        return list(self.parameters).index(require_control(self))

    @cached_property
    def arguments(self) -> list[Any]:
        """`values` as NumPy scalars, which give inf where Python's floats would raise."""
        return list(np.array(self.values))

    @cached_property
    def _constants(self) -> dict[str, Array]:
        anywhere = np.zeros(len(self.species))
        functions = self.declaration.constant_functions
        constants = {key: f(anywhere, self.arguments) for key, f in functions.items()}
        for values in constants.values():
            values.flags.writeable = False
        return constants


def require_well_posed(model: Model, states: Array, tolerance: float = 1e-9) -> None:
    """Raise an error if D fails to damp short waves in any of these states (species, state)."""
    if found := model.transport.ill_posed_at(states, tolerance):
        pairs = zip(model.species, states[:, found[0]], strict=True)
        where = ", ".join(f"{name} = {value:.4g}" for name, value in pairs)
        raise IllPosedError(
            f"{model.name} is ill-posed: at {where} its diffusion matrix {found[1]}, so ripples "
            "are not damped however short they are. Change `diffusion` or `cross_diffusion` so "
            "that every eigenvalue has a positive real part, or is 0."
        )


def _require_smoothing(model: Model) -> None:
    """Refuse a hyperbolic flux, whose waves may have shocks."""
    transport = model.transport
    if transport.has_undamped_taxis:
        raise IllPosedError(
            f"{model.name} has cross-diffusion of a species that does not diffuse itself, so "
            "nothing keeps shocks from forming. Give that species a small `diffusion`."
        )
    for n in np.flatnonzero(transport.functions.has_variable_drift & (model.diffusion == 0)):
        raise IllPosedError(
            f"{model.name}: the drift of {model.species[n]} depends on the state, and no diffusion "
            "keeps shocks from forming. Give it a small `diffusion`, or a constant `drift`."
        )


def excited_side(model: Model) -> int:
    """+1 if the first species is excited above the level, −1 if below it."""
    return 1 if model.level > model.ahead[0] else -1


def is_excited(model: Model, field: Array) -> Array:
    """Where a field of the first species lies beyond the level."""
    return field > model.level if excited_side(model) > 0 else field < model.level


def require_control(model: Model) -> str:
    """The name of the control parameter. Raises unless there is one that may vary in space."""
    if model.control is None:
        raise InputError(f'{model.name} has no control parameter. Add control = "NAME" to it.')
    if list(model.parameters).index(model.control) in model.declaration.flux_parameters:
        raise InputError(
            f"{model.control} sets a diffusion coefficient or a drift of {model.name}, so it "
            "cannot vary in space. Choose a control parameter that enters the rates only."
        )
    return model.control


def control_value(model: Model) -> float:
    return model.values[model.control_index()]


def with_control(model: Model, value: float) -> Model:
    return model.with_parameters({str(model.control): value})


@takes_numpy
def load_model(source: str | Path, /, **parameters: float) -> Model:
    """Load a built-in model or a model file.

    Parameters
    ----------
    source : str or Path
        A name from `builtin_models`, or the path of a TOML file.
    **parameters : float
        Values to use in place of the file's.

    Returns
    -------
    Model
        The medium.

    Raises
    ------
    InputError
        If the file is missing or faulty, or a parameter is unknown.

    Examples
    --------
    >>> from fullrd import load_model
    >>> load_model("oregonator", phi=0.03).parameters["phi"]
    0.03
    """
    text = read_source("model", source, "fullrd.models")
    return Model.from_text(text, Path(source).name).with_parameters(parameters)


ModelSource: TypeAlias = Model | str | Path


def as_model(source: ModelSource) -> Model:
    """Return a model as it is, or load it from its name or its file."""
    require_type("model", source, (Model, str, Path), "a Model, its name or its file")
    return source if isinstance(source, Model) else load_model(source)


def builtin_models() -> list[str]:
    """The models that come with kstool.

    Returns
    -------
    list of str
        The names that `load_model` knows.

    Examples
    --------
    >>> from fullrd import builtin_models
    >>> builtin_models()
    ['barkley', 'chemotaxis', 'colony', 'cubic', 'dryland', 'fhn', 'oregonator', 'schloegl']
    """
    return builtin_names("fullrd.models")
