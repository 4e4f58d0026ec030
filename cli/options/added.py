"""Options that a wrapper adds to a command, made visible to Typer."""

import inspect
from collections.abc import Callable, Collection, Mapping
from typing import Any, get_args, get_type_hints

from typer.models import OptionInfo


def with_added_options(
    wrapper: Callable[..., Any], hints: Mapping[str, Any], without: Collection[str] = ()
) -> Callable[..., Any]:
    """`wrapper` comes from `functools.wraps`. Each added parameter defaults to None.

    `without` names the parameters that the wrapper fills in itself.
    """
    signature = inspect.signature(wrapper)
    added = (
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=hint)
        for name, hint in hints.items()
    )
    parameters = [*(p for p in signature.parameters.values() if p.name not in without), *added]
    vars(wrapper)["__signature__"] = signature.replace(parameters=parameters)
    wrapper.__annotations__ = get_type_hints(wrapper, include_extras=True) | dict(hints)
    return wrapper


def flags_of(hints: Mapping[str, Any]) -> set[str]:
    """The flags of a command's own parameters, which keep their meaning."""
    flags: set[str] = set()
    for name, hint in hints.items():
        for option in (extra for extra in get_args(hint) if isinstance(extra, OptionInfo)):
            # Within Annotated, Typer finds the first flag in the place of the default.
            named = isinstance(option.default, str)
            flags |= {str(option.default) if named else "--" + name.replace("_", "-")}
            flags.update(option.param_decls or ())
    return flags
