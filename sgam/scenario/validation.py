"""Turns pydantic's findings into lines that name the file, the key and the mend."""

from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from sgam.errors import InputError
from sgam.scenario.document import Document, Key
from sgam.scenario.fields import FORMS, KeyProblem
from sgam.scenario.spec import ScenarioSpec

MAX_PROBLEMS_SHOWN = 10
Model = TypeVar("Model", bound=BaseModel)

_WORDING = {
    "missing": "is missing. Add this key.",
    "greater_than": "{input} is too low. Write a number above {gt:g}.",
    "greater_than_equal": "{input} is too low. Write {ge:g} or more.",
    "less_than_equal": "{input} is too high. Write {le:g} or less.",
    "dict_type": "must hold `column: value` pairs.",
    "literal_error": "`{input}` is not a choice here. Write {expected}.",
    "too_short": "has {actual_length} values. Give {min_length}, one for each clock hour.",
    "too_long": "has {actual_length} values. Give {max_length}, one for each clock hour.",
    "string_too_long": "is too long. Shorten it to {max_length} characters.",
    "string_type": "must be a text. Put it in quotes.",
    "bool_parsing": "`{input}` is neither true nor false. Write one of those.",
    "bool_type": "`{input}` is neither true nor false. Write one of those.",
    "list_type": "must be a list. Start each entry with `- `, or write [a, b].",
    "model_type": "must hold keys, as `key: value` lines. `sgam init` writes an example.",
}


def validate(document: Document) -> ScenarioSpec:
    if isinstance(document.data, dict) and "scenario" in document.data:
        raise InputError(f"{document.path}: is a study, not a scenario. Use `sgam sweep`.")
    return validated(ScenarioSpec, _without_empty_sections(document.data), document)


def validated(kind: type[Model], data: Any, document: Document, at: Key = ()) -> Model:
    """`data` is what stands `at` this key of the document."""
    try:
        return kind.model_validate(data)
    except ValidationError as error:
        raise refusal([_line(document, at, each) for each in error.errors()]) from None


def refusal(lines: list[str]) -> InputError:
    hidden = len(lines) - MAX_PROBLEMS_SHOWN
    more = [f"... and {hidden} more."] if hidden > 0 else []
    return InputError("\n".join(lines[:MAX_PROBLEMS_SHOWN] + more))


def _without_empty_sections(data: Any) -> Any:
    """A section whose entries are all commented out is the same as none."""
    if not isinstance(data, dict):
        return data
    optional = ("grid", "household", "pv", "generators", "batteries", "evs", "dso_events", "faults")
    return {key: value for key, value in data.items() if value is not None or key not in optional}


def _is_type(part: str | int) -> bool:
    """pydantic names the members of a plain union by their types."""
    return str(part).endswith("]")


def _line(document: Document, at: Key, error: ErrorDetails) -> str:
    key = [*at, *(part for part in error["loc"] if part not in FORMS and not _is_type(part))]
    context = error.get("ctx", {})
    if cause := context.get("error"):
        return document.message(
            [*key, cause.key] if isinstance(cause, KeyProblem) else key, str(cause)
        )
    if error["type"] == "too_short" and key[-1:] == ["days"]:
        return document.message(key, "is empty. Name a day, like [mon].")
    wording = _WORDING.get(error["type"])
    text = wording.format(input=str(error["input"])[:40], **context) if wording else error["msg"]
    return document.message(key, text)
