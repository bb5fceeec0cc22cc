"""Turning pydantic's findings into sentences that name the key and the fix."""

import typing
from collections.abc import Iterator
from typing import Any

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from dvpp.errors import suggest
from dvpp.scenario.events import EVENT_CLASSES

Key = tuple[str | int, ...]


def explain(error: ValidationError, model: type[BaseModel]) -> list[tuple[Key, str]]:
    """One sentence per key. Unknown keys come first: they often cause the missing ones."""
    found: dict[Key, str] = {}
    for detail in sorted(error.errors(), key=lambda item: item["type"] != "extra_forbidden"):
        key, table = _walk(model, detail["loc"], detail["type"] == "extra_forbidden")
        found.setdefault(key, _sentence(detail, key, table))
    return list(found.items())


def _walk(model: type[BaseModel], location: Key, unknown: bool) -> tuple[Key, type[BaseModel]]:
    """The key as the user wrote it, without pydantic's union labels, and its table."""
    key: list[str | int] = []
    table = model
    inner: list[type[BaseModel]] = [model]
    in_container = False
    for position, part in enumerate(location):
        if in_container:
            key.append(part)
            in_container = False
        elif len(inner) > 1 and part in EVENT_CLASSES:
            inner = [EVENT_CLASSES[str(part)]]
        elif tagged := [each for each in inner if _tag(each) == part and each is not table]:
            table = tagged[0]
            inner = [table]
        elif inner and part in inner[0].model_fields:
            table = inner[0]
            annotation = table.model_fields[str(part)].annotation
            inner = list(_tables_in(annotation))
            in_container = bool(inner) and typing.get_origin(annotation) in (list, dict)
            key.append(part)
        elif unknown and position == len(location) - 1:
            table = inner[0]
            key.append(part)
    return tuple(key), table


def _tag(table: type[BaseModel]) -> object:
    """The one value of `model` or `kind` that picks this table from among several."""
    field = table.model_fields.get("model") or table.model_fields.get("kind")
    choices = typing.get_args(field.annotation) if field else ()
    return choices[0] if len(choices) == 1 else None


def _tables_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in typing.get_args(annotation):
        yield from _tables_in(argument)


def _sentence(detail: ErrorDetails, key: Key, table: type[BaseModel]) -> str:
    kind, context, value = detail["type"], detail.get("ctx", {}), detail["input"]
    if kind == "extra_forbidden":
        known = [*table.model_fields, *(["extends"] if "machines" in table.model_fields else [])]
        known += ["profile"] if "delay_ms" in known else []
        return f"unknown key. {suggest(key[-1], known)}"
    if kind == "missing":
        hint = (
            ', or start from a built-in case with extends = "case2"'
            if "machines" in table.model_fields
            else ""
        )
        return f"this key is missing. Add it{hint}."
    if kind.startswith("union_tag") and (word := context["discriminator"].strip("'")) != "type":
        field = table.model_fields[next(part for part in reversed(key) if isinstance(part, str))]
        names = [_tag(each) for each in _tables_in(field.annotation)]
        if kind == "union_tag_not_found":
            return f"it needs a {word}. {suggest('?', names)}"
        return f"unknown {word} '{context['tag']}'. {suggest(context['tag'], names)}"
    if kind == "union_tag_invalid":
        return f"unknown type '{context['tag']}'. {suggest(context['tag'], EVENT_CLASSES)}"
    if kind == "union_tag_not_found":
        return f"an event needs a type. {suggest('', EVENT_CLASSES)}"
    if kind == "literal_error":
        choices = context["expected"].replace(" or ", ", ").replace("'", "").split(", ")
        return f"{value!r} is not allowed. {suggest(value, choices)}"
    if kind == "value_error":
        return str(context["error"])
    if kind == "too_long":
        return f"it has {context['actual_length']} entries. The limit is {context['max_length']}."
    is_no_table = kind in ("model_type", "dict_type", "model_attributes_type")
    wanted = "Input should be a table" if is_no_table else detail["msg"]
    return f"{repr(value)[:60]} is not allowed. {wanted.replace('Input should', 'It must')}."
