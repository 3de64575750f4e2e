"""Typed options, and families of stages that a config chooses from by `kind`."""

import difflib
import importlib
from collections.abc import Callable, Iterable, Iterator
from contextvars import ContextVar
from pathlib import PurePath
from types import NoneType
from typing import Annotated, Any, ClassVar, Self, TypeVar, get_args, get_origin

from pydantic import BaseModel, BeforeValidator, ConfigDict, PrivateAttr, ValidationError, model_validator

from kws.errors import Problems

# Marks a field that names another stage. What that stage makes decides a rerun; its name does not.
NAMES_A_STAGE = "names a stage"
StageName = Annotated[str, NAMES_A_STAGE]
OptionalStageName = Annotated[str | None, NAMES_A_STAGE]
StageNames = Annotated[tuple[str, ...], NAMES_A_STAGE]
# Marks a field that says where or how fast a job runs, and not what it makes.
NAMES_NO_JOB = "names no job"
Item = TypeVar("Item")
# A list, for which a config may give the one item alone.
OneOrMore = Annotated[
    tuple[Item, ...], BeforeValidator(lambda value: [value] if isinstance(value, str | PurePath) else value)
]
# Called with a module's name before a kind is imported from it. It raises InputError to refuse.
import_guard: ContextVar[Callable[[str], None]] = ContextVar("import_guard", default=lambda module: None)


class Options(BaseModel):
    """Immutable settings. The string under a field is its entry in the reference page."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True, allow_inf_nan=False)
    _unread: frozenset[str] = PrivateAttr(frozenset())

    @model_validator(mode="wrap")
    @classmethod
    def _check_keys(cls, data: Any, handler: Any) -> Any:
        if isinstance(data, dict):
            data = cls._without_idle_nulls(data)
            keys = [*cls.model_fields, *(["kind"] if issubclass(cls, Kind) else [])]
            unknown = [f"unknown key '{key}'; {suggest(str(key), keys)}" for key in data if key not in keys]
            if unknown:
                raise ValueError(" ".join(unknown))
        return handler(data)

    @classmethod
    def _without_idle_nulls(cls, data: dict[str, Any]) -> dict[str, Any]:
        """`null` is a value where the option allows it. Elsewhere it undoes what an extended config set."""
        kept = {}
        for key, value in data.items():
            annotation = cls.model_fields[key].annotation if key in cls.model_fields else None
            if get_origin(annotation) is dict and isinstance(value, dict):
                kept[key] = {name: item for name, item in value.items() if item is not None}
            elif value is not None or NoneType in get_args(annotation):
                kept[key] = value
        return kept

    def outside_resources(self) -> tuple[str, ...]:
        """The names of pretrained models, dictionaries and the like that these options bring in.

        These are resources from outside the corpus, for which results mark a system. Nested options
        and the stages that these name declare theirs themselves.
        """
        return ()

    def without(self, *names: str) -> Self:
        """A copy with these fields at their defaults, for a job that does not read them."""
        fields = type(self).model_fields
        copy = self.model_copy(
            update={name: fields[name].get_default(call_default_factory=True) for name in names}
        )
        copy._unread = self._unread.union(names)
        return copy

    @property
    def unread(self) -> frozenset[str]:
        """The fields that `without` has reset."""
        return self._unread


class Kind(Options):
    """One of a family of interchangeable stages.

    The family's base class lists its members in `kinds`, as name -> "module:Class". A field of that
    type takes a member's name, a mapping with `kind` and options, or "my_module:MyStage".
    """

    kinds: ClassVar[dict[str, str]]
    default_kind: ClassVar[str | None] = None

    @property
    def kind(self) -> str:
        address = f"{type(self).__module__}:{type(self).__qualname__}"
        return next((name for name, known in self.kinds.items() if known == address), address)

    @classmethod
    def member(cls, kind: str) -> type["Kind"]:
        address = cls.kinds.get(kind, kind)
        if ":" not in address:
            raise ValueError(f"unknown kind '{kind}'; {suggest(kind, cls.kinds)}")
        module, _, name = address.partition(":")
        import_guard.get()(module)
        try:
            member = getattr(importlib.import_module(module), name)
        except (ImportError, AttributeError, SyntaxError, ValueError) as error:
            raise ValueError(
                f"cannot load kind '{kind}' ({error}); put its module beside the config or on PYTHONPATH"
            ) from error
        if not (isinstance(member, type) and issubclass(member, cls) and "kinds" not in vars(member)):
            raise ValueError(f"kind '{kind}' must be a subclass of {cls.__module__}.{cls.__name__}")
        return member

    @model_validator(mode="wrap")
    @classmethod
    def _choose_member(cls, data: Any, handler: Any) -> Any:
        names_a_kind = isinstance(data, dict) and "kind" in data
        if isinstance(data, cls) or not (names_a_kind or "kinds" in vars(cls)):
            return handler(data)
        if isinstance(data, str):
            data = {"kind": data}
        if not isinstance(data, dict):
            raise ValueError(f"give a kind, or a mapping with 'kind' and options: {', '.join(cls.kinds)}")
        kind = cls.default_kind if data.get("kind") is None else data["kind"]
        if kind is None:
            raise ValueError(f"'kind' is missing; choose from {', '.join(cls.kinds)}")
        return cls.member(str(kind)).model_validate({key: data[key] for key in data if key != "kind"})


def nested_options(value: Any) -> Iterator[Options]:
    """The options in `value`, however deep, each before those inside it."""
    if isinstance(value, Options):
        yield value
        value = dict(value)
    if isinstance(value, dict | list | tuple):
        for item in value.values() if isinstance(value, dict) else value:
            yield from nested_options(item)


def named_stages(options: Options) -> Iterator[tuple[str, str]]:
    """Each field that names a stage, however deep, with the name."""
    for nested in nested_options(options):
        for field, content in nested:
            if content is not None and NAMES_A_STAGE in type(nested).model_fields[field].metadata:
                yield from ((field, name) for name in ([content] if isinstance(content, str) else content))


def suggest(word: str, choices: Iterable[str]) -> str:
    choices = list(choices)
    close = difflib.get_close_matches(word.lower(), choices, n=1)
    if close:
        return f"did you mean '{close[0]}'?"
    return f"choose from {', '.join(choices)}." if choices else "there are none to choose from."


def to_plain(value: Any) -> Any:
    """Options as JSON values, with every default filled in. `parse_options` reads them back."""
    if isinstance(value, Options):
        fields = {name: to_plain(getattr(value, name)) for name in type(value).model_fields}
        return {"kind": value.kind, **fields} if isinstance(value, Kind) else fields
    if isinstance(value, dict):
        return {key: to_plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [to_plain(item) for item in value]
    return str(value) if isinstance(value, PurePath) else value


SomeOptions = TypeVar("SomeOptions", bound=Options)


def parse_options(options_class: type[SomeOptions], data: Any, source: str) -> SomeOptions:
    """Validate what a user wrote in `source`, and report every mistake with its key."""
    problems = Problems()
    try:
        options = options_class.model_validate(data)
    except ValidationError as error:
        for mistake in error.errors():
            key = ".".join(str(part) for part in mistake["loc"])
            message = mistake["msg"].removeprefix("Value error, ")
            if mistake["type"] == "missing":
                message = "this key is required"
            elif mistake["type"] == "tuple_type":
                message = f"give a list, as in [a, b], not {mistake['input']!r}"
            elif mistake["type"] != "value_error":
                message += f", not {mistake['input']!r}"
            problems.add(f"{key}: {message}" if key else message, source)
    problems.raise_if_any()
    return options
