"""Read a run file."""

import hashlib
import json
import re
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from .. import budget
from ..checks import Array
from ..paths import FilePath
from ..tables import limits
from ..tables.text import UNDECODED, read_text
from . import allowance
from .build import build
from .forms import Spec
from .keys import Mistake, validate
from .model.reader import locate
from .questions import Model
from .schema import FORMAT

DOTTED = re.compile(r"""(?:\.\s*+(?:[\w-]++|"[^"\n]{0,80}+"|'[^'\n]{0,80}+')\s*+){32}""")
ODD_SPACES = re.compile("[\u00a0\u2000-\u200a\u202f\u3000]")
HINTS = (
    ("[“”‘’]", "Use straight quotes."),
    (r"=\s*[+-]?\d+,\d", "Write decimals with a point."),
    (r"=\s*[+-]?(?:\.\d|\d+\.(?!\d))", "A number needs a digit on both sides of its point."),
    (r'=\s*"[^"]*\\', "In a path, write / for \\."),
    (r"=\s*(?:True|False)\b", "Write true and false in lower case."),
    (r"=\s*(?:[^\W\d]|[\d.]+\s*[^\W\d])", "Expressions and quantities with units need quotes."),
    (r"\{[^}]*$", "A table in braces must fit on one line."),
)


@dataclass(frozen=True)
class RunFile:
    """A run file whose keys are valid. Only its text travels between processes.

    Attributes:
        allowed: Its `time_limit` and `memory_limit`, where it sets them.
    """

    path: Path
    folder: Path
    text: str
    document: dict[str, Any]
    spec: Spec
    allowed: Mapping[str, float]

    @classmethod
    def read(cls, path: FilePath) -> "RunFile":
        text = read_text(path, limits.RUN_FILE_BYTES)
        return cls.parse(Path(path), Path(path).absolute().parent, text)

    @classmethod
    def parse(cls, path: Path, folder: Path, text: str) -> "RunFile":
        with naming(path):
            document = _parse(text)
            if isinstance(given := document.get("format"), int) and given != FORMAT:
                problem = f"this version of oqs_quimb reads format {FORMAT}, not {given}"
                raise Mistake("format", problem)
            spec = validate(Spec, document)
            allowed = allowance.read(spec.method)
        return cls(path, folder, UNDECODED.sub("\ufffd", text), document, spec, allowed)

    def __reduce__(self) -> tuple[object, ...]:
        return RunFile.parse, (self.path, self.folder, self.text)

    def model(self, parameters: Mapping[str, float | str] | None = None) -> Model:
        with naming(self.path), allowance.within(self.allowed):
            model = build(self.spec, self.folder, parameters or {}, self.allowed)
        record = {"run_file": self.text, **model.record}
        record |= {f"parameter:{name}": str(value) for name, value in (parameters or {}).items()}
        return replace(model, record=record)

    def data_files(self) -> dict[str, Path]:
        """By the names that the run file gives them."""
        names = (value for key, value in _leaves(self.document) if key == "file")
        paths = {name: locate(name, self.folder) for name in sorted(names)}
        return {name: path for name, path in paths.items() if path.is_file()}

    def attachments(self) -> dict[str, Array]:
        """The data files' bytes, to store with the result. Large arrays are left out."""
        kept = {
            n: p for n, p in self.data_files().items() if p.stat().st_size <= limits.TABLE_BYTES
        }
        budget.reserve(2 * sum(p.stat().st_size for p in kept.values()), "saving the data files")
        return {f"file:{name}": np.frombuffer(p.read_bytes(), np.uint8) for name, p in kept.items()}

    def digest(self) -> str:
        """Changes with the model and its data, but not with comments, budgets or the sweep."""
        model = {k: v for k, v in self.document.items() if k not in ("sweep", "title")}
        model["method"] = {k: v for k, v in model.get("method", {}).items() if "_limit" not in k}
        losses = self.spec.system.losses
        order = [*self.spec.observables, *(losses if isinstance(losses, dict) else ())]
        text = json.dumps([model, order], sort_keys=True)
        total = hashlib.sha256(text.encode())
        for path in self.data_files().values():
            own = hashlib.sha256()
            with open(path, "rb") as file:
                while block := file.read(2**20):
                    budget.tick()
                    own.update(block)
            total.update(own.digest())
        return total.hexdigest()


@contextmanager
def naming(path: FilePath) -> Iterator[None]:
    """Bad input within names the file."""
    try:
        yield
    except (ValueError, TypeError) as error:
        if str(error).startswith(f"{path}: "):
            raise
        raise ValueError(f"{path}: {error}") from error
    except MemoryError as error:
        problem = str(error).removeprefix(f"{path}: ") or "out of memory"
        raise MemoryError(f"{path}: {problem}") from error
    except RecursionError:
        raise ValueError(f"{path}: its values are nested deeper than the limit") from None


def _parse(text: str) -> dict[str, Any]:
    if not text.strip():
        raise ValueError("the file is empty. `oqs-quimb init` writes a starter")
    if DOTTED.search(text):
        raise ValueError("a dotted key is nested deeper than the limit of 32")
    document = _toml(text)
    for key, value in _leaves(document):
        if found := UNDECODED.search(key + value):
            lines = enumerate(text.split("\n"), 1)
            line = next((n for n, s in lines if found[0] in s.partition("#")[0]), 1)
            raise ValueError(
                f"line {line}: the byte 0x{ord(found[0]) & 255:X} is not UTF-8, and what it means"
                " depends on the code page. Save the file as UTF-8"
            )
    return document


def _toml(text: str) -> dict[str, Any]:
    """Spaces copied from a web page are spaces, if the file is not valid with them."""
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        if ODD_SPACES.search(text):
            return _toml(ODD_SPACES.sub(" ", text))
        raise ValueError(_explain(str(error), text)) from None


def _explain(message: str, text: str) -> str:
    if not (place := re.search(r" \(at (?:line (\d+), column \d+|end of document)\)", message)):
        return message
    lines = text.rstrip("\n").split("\n")
    number = min(int(place[1] or len(lines)), len(lines))
    line = lines[number - 1][:200]
    hints = [hint for pattern, hint in HINTS if re.search(pattern, line)]
    hint = "Save the file as UTF-8." if UNDECODED.search(line) else "".join(hints[:1])
    return f"line {number}: {message[: place.start()]} in {line.strip()[:80]!r}. {hint}".rstrip()


def _leaves(value: object, key: str = "") -> Iterator[tuple[str, str]]:
    """Every key, with each text below it."""
    if isinstance(value, dict):
        for name, member in value.items():
            yield from [] if isinstance(member, str) else [(name, "")]
            yield from _leaves(member, name)
    elif isinstance(value, list):
        for member in value:
            yield from _leaves(member, key)
    elif isinstance(value, str):
        yield key, value
