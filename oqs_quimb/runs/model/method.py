"""The method of a run file, with its settings."""

from typing import Any

from ...checks import Array
from ...interfaces.method import Method
from ...tables import limits
from ..schema.methods import Automatic
from .reader import ANY, TIME, Reader

WHOLE = ("max_bond", "order", "halvings", "samples", "seed")


def read_settings(
    reader: Reader, source: Automatic, times: Array | None, size: int
) -> dict[str, Any]:
    common = Automatic.model_fields
    settings = {name: given for name, given in source if given is not None and name not in common}
    for name, given in settings.items():
        if name in WHOLE:
            settings[name] = reader[name].whole(given)
        elif name in ("step", "cutoff", "fit", "threshold"):
            settings[name] = reader[name].number(given, TIME if name == "step" else 0)
        elif name == "open_arms" and isinstance(given, list):
            settings[name] = reader[name].operators(given, ANY, size)
        elif name == "layers":
            settings[name] = tuple(reader[name].whole(layer) for layer in given)
    if times is not None and settings.get("step", 0) > 0:
        steps = times[-1] / settings["step"] * 2.0 ** min(settings.get("halvings", 0), 100)
        with reader["step"].blame():
            limits.check(steps, limits.STEPS, "the number of steps")
    return settings


def build_method(reader: Reader, kind: str, settings: dict[str, Any]) -> Method | None:
    if kind == "auto":
        return None
    from ...methods.choice import make_method

    with reader.blame():
        return make_method(kind.capitalize(), **settings)
