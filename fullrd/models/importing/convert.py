"""From a CellML, Myokit, SBML or XPPAUT file to a model file."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from fullrd.models.level import half_way_level
from fullrd.models.model import Model
from kstool.common.checks import naming, require_finite, require_positive, takes_numpy, unknown_name
from kstool.common.results import Diagnostic, Warnings
from kstool.errors import InputError
from kstool.storage.atomic import replacing

if TYPE_CHECKING:
    import myokit

    from fullrd.models.importing.writing import ModelWriter

# The key of a diffusion coefficient that is for the membrane potential, whatever its name.
POTENTIAL = ""


@dataclass(frozen=True, kw_only=True)
class Conversion:
    """A model, the source's unit of time (empty if unstated), and what the user should know."""

    model: Model
    time_unit: str
    notes: tuple[Diagnostic, ...]


@takes_numpy
def import_model(
    source: str | Path,
    diffusion: float | Mapping[str, float],
    *,
    level: float | None = None,
    out: str | Path | None = None,
    force: bool = False,
) -> Model:
    """A medium of the cells in a CellML, Myokit, SBML or XPPAUT file.

    It needs the extra ``import``. Names and units are the source's, its stimulus is switched off,
    and the wave runs into its initial state. Comments at the top of the model's `text` say what
    else was changed.

    Parameters
    ----------
    source : str or Path
        The file. None of its code is run, and no file that it names is fetched.
    diffusion : float or dict
        The coefficient of the membrane potential, or those of several states by name. It is per the
        source's unit of time, and sets the unit of length.
    level : float, optional
        The front's value of the first species. By default half-way to its peak.
    out : str or Path, optional
        Where to write the model file, if anywhere.
    force : bool, default False
        Whether to replace a different file at `out`.

    Returns
    -------
    Model
        The medium.

    Raises
    ------
    InputError
        For a file with events, delays or algebraic loops, or one that cannot be read.

    Examples
    --------
    >>> import myokit
    >>> from fullrd import import_model
    >>> model = import_model(myokit.EXAMPLE, 0.00125, out="heart.toml")
    >>> model.species[0], model.parameters["D"]
    ('V', 0.00125)
    """
    given = diffusion if isinstance(diffusion, Mapping) else {POTENTIAL: diffusion}
    model = convert(Path(source), given, level).model
    if out is not None:
        save_model(model, Path(out), force)
    return model


def convert(source: Path, diffusion: Mapping[str, float], level: float | None) -> Conversion:
    _require_myokit()
    from fullrd.models.importing.protocol import membrane_potential, switch_off_protocol
    from fullrd.models.importing.reading import explaining_myokit, read_source_model
    from fullrd.models.importing.writing import ModelWriter, comment, quoted, unit_text

    require_finite(level=level or 0.0)
    require_positive(diffusion=max(diffusion.values(), default=0.0))
    with naming(source.name), explaining_myokit():
        cell, remarks = read_source_model(source)
        notes = Warnings(Diagnostic("import_remark", remark) for remark in remarks)
        if not cell.count_states():
            raise InputError("It has no rate equations. Check that it is the file you meant.")
        potential = membrane_potential(cell)
        mobile = _by_state(diffusion, cell, potential, ModelWriter(cell))
        first = next(iter(mobile))
        notes += [Diagnostic("protocol_removed", text) for text in switch_off_protocol(cell, first)]
        writer = ModelWriter(cell)
        tables, time_unit = writer.tables(mobile), unit_text(cell.time())
    if any(first.lhs() in variable.rhs().references() for variable in cell.variables(deep=True)):
        notes.add(
            "rate_without_diffusion",
            f"Formulas that read the rate of {writer.name(first)} get that of a single cell, "
            "without the share of diffusion.",
        )

    def model_at(level: float) -> Model:
        unit = f"Time is in {time_unit}, " if time_unit else "Time is in the source's unit, "
        remarks = [unit + "and length in the unit that the diffusion coefficient implies.", *notes]
        top = [
            *(line for remark in remarks for line in comment(remark)),
            f"description = {quoted(str(cell.name() or source.stem)[:200])}",
            f"source = {quoted(source.name)}",
            "given_ahead = true  # the wave runs into the source's initial state",
            f"level = {float(level)!r}",
        ]
        return Model.from_text("\n".join([*top, "", tables]), source.name)

    if level is None:
        start = first.initial_value(as_float=True)
        size, largest, least = _kick_sizes(cell, first, first is potential)
        model = _checked(model_at(start + size))
        level = half_way_level(model, model.ahead, size / 256, largest, least_height=least)
        if level is None:
            level = start + size / 2
            notes.add(
                "level_guessed",
                f"No kick of {writer.name(first)} sets off an excitation from the initial state, "
                "so `level` is a guess. Set it half-way between the values ahead and in the wave.",
            )
    return Conversion(model=_checked(model_at(level)), time_unit=time_unit, notes=tuple(notes))


def _kick_sizes(
    cell: "myokit.Model", first: "myokit.Variable", is_potential: bool
) -> tuple[float, float, float]:
    """The first species' typical size, the largest kick, and the least height of an excitation."""
    import myokit

    start, unit = first.initial_value(as_float=True), first.unit()
    if is_potential and unit is not None and myokit.Unit.can_convert(unit, myokit.units.V):
        size = 100 * float(myokit.Unit.conversion_factor(myokit.units.mV, unit))
        # A potential that starts near 0 may be a scaled one, whatever unit the file gives it.
        return (size, size, size / 5) if abs(start) > size / 10 else (size / 100, 2 * size, 0.0)
    if is_potential and start < -10:
        return -start, -start, -start / 5
    # A state that starts at 0 takes the size of the others, up to 1.
    largest = max(abs(value) for value in cell.initial_values(as_floats=True))
    size = float(max(abs(start), min(largest, 1.0)) or 1.0)
    return size, 64 * max(size, 1.0), 0.0


def save_model(model: Model, path: Path, force: bool) -> None:
    content = model.text.encode()
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a file, such as {path / 'model.toml'}.")
    if path.exists() and not force and path.read_bytes() != content:
        raise InputError(f"{path} exists and differs. Choose another name, or give `force=True`.")
    path.parent.mkdir(parents=True, exist_ok=True)
    with replacing(path) as file:
        file.write(content)


def _require_myokit() -> None:
    try:
        import myokit  # noqa: F401
    except ImportError:
        raise InputError('Importing needs Myokit: pip install "kstool[import]".') from None
    except OSError as error:
        raise InputError(
            f"Myokit cannot make its settings folder ({error}). Set HOME to a writable folder."
        ) from None


def _by_state(
    diffusion: Mapping[str, float],
    cell: "myokit.Model",
    potential: "myokit.Variable | None",
    writer: "ModelWriter",
) -> dict["myokit.Variable", float]:
    """The coefficients in the order of the species: the membrane potential first, if it moves."""
    states = {writer.name(state): state for state in cell.states()}
    known = states | {state.qname(): state for state in cell.states()} | {POTENTIAL: potential}
    found = {}
    for name, value in diffusion.items():
        # XPPAUT's names ignore the letter case.
        alike = [other for other in known if other.lower() == name.lower()]
        name = alike[0] if len(alike) == 1 else name
        if name not in known:
            raise InputError(unknown_name("state", name, states))
        if known[name] is None:
            raise InputError(
                "None of its states is plainly a membrane potential. Name those that diffuse, as "
                f"in `diffusion={{NAME: VALUE}}`. The states: {', '.join(states)}."
            )
        if known[name] in found:
            raise InputError(f"{writer.name(known[name])} is given two diffusion coefficients.")
        found[known[name]] = value
    return dict(sorted(found.items(), key=lambda item: (item[1] == 0, item[0] is not potential)))


def _checked(model: Model) -> Model:
    from fullrd.models.finite import why_not_finite

    if cause := why_not_finite(model, model.ahead):
        raise InputError(
            f"{model.name}: in the initial state {cause}. Check that formula and the initial "
            "values in the source."
        )
    return model
