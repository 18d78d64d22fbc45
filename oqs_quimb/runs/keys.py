"""How the keys of a table are checked, and how a mistake is named."""

from collections.abc import Callable
from typing import Annotated, Any, TypeVar, Union

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    PlainValidator,
    Tag,
    ValidationError,
    model_validator,
)
from pydantic_core import PydanticCustomError

from ..spelling import advice

HOMES = {
    "[system]": ("hamiltonian", "initial_state", "jumps", "losses", "landmarks"),
    "[method]": ("tol", "step", "max_bond", "time_limit", "memory_limit"),
    "[time]": ("end", "points"),
    "[[bath]]": ("temperature", "spectrum", "chemical_potential"),
    "the bath's spectrum": ("alpha", "reorganization"),
}
SETTINGS = {
    **dict.fromkeys(("step", "cutoff", "max_bond"), "kind = 'march', 'stack' or 'weave'"),
    "order": "kind = 'march' or 'stack'",
    **dict.fromkeys(("samples", "seed"), "kind = 'weave'"),
    **dict.fromkeys(("fit", "threshold"), "kind = 'fold'"),
}


class Mistake(ValueError):
    """A mistake at one key of a run file."""

    def __init__(self, key: str, problem: str) -> None:
        super().__init__(f"{key}: {problem}" if key else problem)
        self.key, self.problem = key, problem

    def __reduce__(self) -> tuple[Any, ...]:
        return Mistake, (self.key, self.problem)


def refusal(problem: str, key: str = "") -> PydanticCustomError:
    """What a validator raises. `validate` makes a `Mistake` of it."""
    return PydanticCustomError("mistake", "{problem}", {"problem": problem, "key": key})


class Section(BaseModel):
    model_config = ConfigDict(strict=True, frozen=True, extra="forbid", defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            raise refusal(f"must be a table with the keys {', '.join(cls.model_fields)}")
        for key in given:
            if given.get("kind") == "auto" and key in SETTINGS:
                raise refusal(f"this setting needs a kind of method: {SETTINGS[key]}", key)
            if key not in cls.model_fields:
                homes = [f"It belongs in {home}." for home, keys in HOMES.items() if key in keys]
                hint = advice(key, cls.model_fields)
                hint = homes[0] if homes and "kind" not in cls.model_fields else hint
                raise refusal(f"unknown key. {hint}", key)
        return given


class Kind(Section):
    kind: str


def either(choose: Callable[[Any], str], **options: Any) -> Any:
    """A union in which one member is tried, so that only its errors are reported."""
    members = tuple(Annotated[option, Tag(f"<{tag}>")] for tag, option in options.items())
    return Annotated[Union[members], Discriminator(lambda value: f"<{choose(value)}>")]  # noqa: UP007


def plain_or(plain: Any, **tables: Any) -> Any:
    """A plain value, or the first of the tables whose marking key is there, or else the last."""

    def choose(value: Any) -> str:
        if not isinstance(value, dict):
            return "plain"
        return next((key for key in tables if key in value), list(tables)[-1])

    return either(choose, plain=plain, **tables)


def kinds(default: str | None = None, /, **options: Any) -> Any:
    """Tables told apart by their `kind`."""

    def check(given: Any) -> Any:
        listed = ", ".join(options)
        if not isinstance(given, dict):
            raise refusal(f"must be a table with a kind: one of {listed}")
        near = [key for key in given if advice(key, ["kind"]).startswith("Did") or key == "type"]
        if "kind" not in given and near and not default:
            raise refusal("unknown key. Did you mean 'kind'?", near[0])
        if (kind := given.get("kind", default)) is None:
            raise refusal(f"this key is missing. Choose from {listed}.", "kind")
        if str(kind).strip().lower() not in options:
            raise refusal(f"unknown kind {kind!r:.40}. {advice(kind, options)}", "kind")
        return {**given, "kind": kind.strip().lower()}

    return Annotated[either(lambda value: value["kind"], **options), BeforeValidator(check)]


def one_of(*words: str) -> Any:
    def check(word: Any) -> str:
        if word not in words:
            raise refusal(f"unknown value {word!r:.40}. {advice(word, words)}")
        return word

    return Annotated[str, PlainValidator(check)]


def several(member: Any) -> Any:
    """A list, or its only member."""
    return Annotated[list[member], BeforeValidator(lambda v: v if isinstance(v, list) else [v])]


EXPECTED = {
    "missing": "this key is missing",
    "string_type": "must be text in quotes",
    "list_type": "must be a list in square brackets",
    "dict_type": "must be a table",
    "bool_type": "must be true or false, without quotes",
    "int_type": "must be a whole number",
}


S = TypeVar("S", bound=Section)


def validate(section: type[S], document: dict[str, Any]) -> S:
    """Raises the first `Mistake`."""
    try:
        return section.model_validate(document)
    except ValidationError as errors:
        error = errors.errors(include_url=False)[0]
    parts = [*error["loc"], error.get("ctx", {}).get("key", "")]
    raise Mistake(_key(parts, document), EXPECTED.get(error["type"], error["msg"]))


def _key(parts: list[Any], document: Any) -> str:
    """bath[0].spectrum.alpha, without the unions' tags or the lists that `several` added."""
    key = ""
    for part in parts:
        if isinstance(part, int) and isinstance(document, list):
            key, document = f"{key}[{part}]", document[part]
        elif isinstance(part, str) and part and not (part[0] == "<" and part[-1] == ">"):
            key = f"{key}.{part}"
            document = document.get(part) if isinstance(document, dict) else None
    return key.removeprefix(".")
