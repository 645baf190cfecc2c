"""How a function that returns a `Report` becomes a command."""

from collections.abc import Callable
from dataclasses import fields, is_dataclass
from functools import wraps
from inspect import Parameter, Signature, signature
from typing import Any

from comparisons.cli.options import Json
from comparisons.cli.output import Report
from comparisons.cli.progress import progress_bars


def as_command(function: Callable[..., Report | None]) -> Callable[..., None]:
    """Add the option --json, show the function's progress, and print its report.

    An argument whose type is a dataclass stands for a group of options, one for each field.
    """
    groups, parameters = {}, list[Parameter]()
    for name, parameter in signature(function).parameters.items():
        if isinstance(parameter.annotation, type) and is_dataclass(parameter.annotation):
            groups[name] = parameter.annotation
        parameters += signature(groups[name]).parameters.values() if name in groups else [parameter]
    parameters.append(Parameter("json", Parameter.KEYWORD_ONLY, default=False, annotation=Json))

    @wraps(function)
    def command(json: bool, **given: Any) -> None:
        for name, group in groups.items():
            given[name] = group(**{field.name: given.pop(field.name) for field in fields(group)})
        with progress_bars():
            report = function(**given)
        # Under MPI, only the first rank has a report.
        if report:
            report.show(json)

    vars(command)["__signature__"] = Signature(parameters)
    command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return command
