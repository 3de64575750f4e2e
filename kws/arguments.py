"""Checking what a program passes to the Python API against the annotations, so that a mistake is named."""

import inspect
import os
import reprlib
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from functools import cache, wraps
from numbers import Integral, Real
from os import PathLike
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, Literal, ParamSpec, TypeVar, Union, get_args, get_origin, get_type_hints

import numpy as np

from kws.errors import WrongType, explaining_lack_of_memory

File = str | PathLike[str]
Parameters = ParamSpec("Parameters")
Result = TypeVar("Result")

_LISTS = (Iterable, Collection, Sequence)
_NAMES = {NoneType: "None", bool: "True or False", int: "a whole number", float: "a number", str: "a string"}


class _Misfit(Exception):
    """Its argument is the value, or the item of it, that has the wrong type."""


def public(function: Callable[Parameters, Result]) -> Callable[Parameters, Result]:
    """Make a wrong type, or a lack of memory, an InputError. A `Path` may be given as a string."""
    signature, name = inspect.signature(function), function.__qualname__.removesuffix(".__init__")
    # Read at the first call, when the class of a method exists.
    annotations = cache(lambda: get_type_hints(function))

    @wraps(function)
    def checked(*by_place: Parameters.args, **by_name: Parameters.kwargs) -> Result:
        try:
            bound = signature.bind(*by_place, **by_name)
        except TypeError as error:
            raise WrongType(f"{name}: {error}") from None
        for key, value in bound.arguments.items():
            annotation = annotations().get(key, Any)
            try:
                bound.arguments[key] = _conformed(value, annotation)
            except _Misfit as misfit:
                found = " ".join(reprlib.repr(misfit.args[0]).split())
                fault = f"not {found}" if misfit.args[0] is value else f"but it holds {found}"
                raise WrongType(f"{name}: `{key}` must be {_describe(annotation)}, {fault}") from None
        with explaining_lack_of_memory():
            return function(*bound.args, **bound.kwargs)

    return checked


def _conformed(value: Any, annotation: Any) -> Any:
    """The value, if it suits the annotation. An iterator comes back as a list, since checking uses it up."""
    origin, members = get_origin(annotation), get_args(annotation)
    if origin in (Union, UnionType):
        wrong = value
        for member in members:
            try:
                return _conformed(value, member)
            except _Misfit as misfit:
                wrong = wrong if misfit.args[0] is value else misfit.args[0]
        raise _Misfit(wrong)
    if origin in _LISTS and isinstance(value, Iterable) and not isinstance(value, str | bytes):
        items = [_conformed(item, members[0]) for item in value]
        return items if isinstance(value, Iterator) or members[0] is Path else value
    if origin in _LISTS or not _suits(value, annotation):
        raise _Misfit(value)
    return Path(value) if annotation is Path else value


def _suits(value: Any, annotation: Any) -> bool:
    wanted = get_origin(annotation) or annotation
    if wanted is Literal:
        return isinstance(value, str) and value in get_args(annotation)
    if wanted in (Path, PathLike):
        return isinstance(value, str | PathLike) and isinstance(os.fspath(value), str)
    if wanted is bool:
        return isinstance(value, Integral | np.bool_)
    if wanted in (int, float):
        return isinstance(value, Integral if wanted is int else Real) and not isinstance(value, bool)
    return wanted is Any or not isinstance(wanted, type) or isinstance(value, wanted)


def _describe(annotation: Any) -> str:
    origin, members = get_origin(annotation), get_args(annotation)
    if origin in (Union, UnionType):
        names = list(dict.fromkeys(map(_describe, members)))
        return " or ".join(name for name in names if not (name == _NAMES[str] and "a path" in names))
    if origin is Literal:
        return " or ".join(map(repr, members))
    if origin in _LISTS:
        return f"a list with {_describe(members[0])} in each place"
    wanted = origin or annotation
    return "a path" if wanted in (Path, PathLike) else _NAMES.get(wanted, f"of type {wanted.__name__}")
