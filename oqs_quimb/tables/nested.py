"""Tables in JSON: lists of rows, lists of records, or columns by name."""

import json
import re
from typing import TypeAlias

from .. import budget
from . import cells, limits
from .rows import Layout, Row, numeric_columns

Json: TypeAlias = str | list["Json"] | dict[str, "Json"]
"""Numbers stay text, for the same checks as in any other table."""

Cells = list[list[str]]
ASIDE = re.compile(r"info|meta\w*|attrs|schema|header|param\w*|settings|(?:\w+_)?units?", re.I)
NAMES = ("columns", "header", "names", "labels", "sites")
AXES = [a + b for a in "xyz" for b in "xyz"]


def parse(text: str, sure: bool) -> Json | None:
    """The document, or `None` if the text is not JSON and is not `sure` to be meant as such."""
    if sure and (comment := re.search(r"^[ \t]*(?:#|//|/\*)", text, re.MULTILINE)):
        line = text.count("\n", 0, comment.start()) + 1
        if re.search(r"^\s*[\[{]", text, re.MULTILINE):
            raise ValueError(f"line {line}: JSON has no comments")
    if not re.match(r"\s*[\[{]", text):
        return None
    if re.match(r"\s*[\[{].*[\]}]\s*\n\s*[\[{]", text) and text.count("\n") >= text.count("{") - 1:
        text = "[" + re.sub(r"(?<=[\]}])(?=[ \t]*\n\s*[\[{])", ",", text) + "]"  # JSON Lines
    try:
        decoder = json.JSONDecoder(
            parse_float=str, parse_int=str, parse_constant=str, object_pairs_hook=_object
        )
        return _texts(decoder.decode(text))
    except RecursionError:
        raise ValueError("the lists are nested too deeply") from None
    except json.JSONDecodeError as error:
        if sure or re.match(r'[\s\[]*\{\s*"', text):
            raise ValueError(f"line {error.lineno}: this is not valid JSON: {error.msg}") from None
    return None


def _object(pairs: list[tuple[str, object]]) -> dict[str, object]:
    budget.tick()
    found: dict[str, object] = {}
    for key, value in pairs:
        if key in found:
            raise ValueError(f"the key {key[:40]!r} appears twice in one object")
        found[key] = value
    return found


def _texts(value: object) -> Json:
    budget.tick()
    if isinstance(value, list):
        return [_texts(member) for member in value]
    if isinstance(value, dict):
        return {key: _texts(member) for key, member in value.items()}
    return value.strip() if isinstance(value, str) else json.dumps(value)


def json_layout(document: Json) -> Layout:
    notes: dict[str, Json] = {}
    names, table = _table(document, notes)
    limits.check(len(table), limits.TABLE_LINES, "the number of entries")
    rows = [Row(k, row) for k, row in enumerate(table, 1)]
    usual = tuple(sorted({k for row in rows for k in row.numeric}))
    if not usual:
        raise ValueError("the JSON holds no list of numbers")
    for row in rows:
        if len(row.cells) != len(table[0]):
            raise ValueError(
                f"line {row.line} has {len(row.cells)} values, but line 1 has {len(table[0])}"
            )
    units = [_unit_of(name, k, notes) for k, name in enumerate(names or [""] * len(table[0]))]
    headings = [Row(0, row) for row in (units, names) if any(row)]
    remarks = [(0, remark) for key, value in notes.items() for remark in _remarks(key, value)]
    return Layout(rows, numeric_columns(rows, usual, len(table[0])), headings, remarks, "")


def _table(value: Json, notes: dict[str, Json]) -> tuple[list[str], Cells]:
    """The names of the columns and the rows. What describes them goes into `notes`."""
    if isinstance(value, str):
        return [], [[value]]
    if isinstance(value, list):
        if value and all(isinstance(member, dict) for member in value):
            return _records(value)
        rows = [_flat(member) for member in _paired(value)]
        headed = rows and all(map(cells.is_word, rows[0]))
        return (rows[0], rows[1:]) if headed else ([], rows)
    parts = {key: part for key, part in value.items() if not ASIDE.fullmatch(key)}
    if any(not isinstance(part, str) for part in parts.values()) and not _are_spins(parts):
        parts = {key: part for key, part in parts.items() if not isinstance(part, str)}
    notes |= {key: part for key, part in value.items() if key not in parts}
    return _named(parts, notes)


def _named(parts: dict[str, Json], notes: dict[str, Json]) -> tuple[list[str], Cells]:
    titles = next((key for key in NAMES if key in parts and len(parts.keys() - {"index"}) == 2), "")
    if titles and all(isinstance(name, str) for name in parts[titles]):
        names, labels = _flat(parts.pop(titles)), _flat(parts.pop("index", []))
        rows = _table(parts.popitem()[1], notes)[1]
        if len(labels) == len(rows):
            return ["", *names], [[label, *row] for label, row in zip(labels, rows)]
        return names if rows and len(names) == len(rows[0]) else [], rows
    members = list(parts.values())
    if {key.lower()[:2] for key in parts} == {"re", "im"} and len(parts) == 2:
        imaginary, real = (_table(parts[key], notes)[1] for key in sorted(parts, key=str.lower))
        if list(map(len, real)) == list(map(len, imaginary)):
            return [], [list(map(_complex, a, b)) for a, b in zip(real, imaginary)]
    if len(parts) == 1 and not isinstance(members[0], str) and "hfc" not in members[0]:
        names, rows = _table(members[0], notes)
        return names or (list(parts) if rows and len(rows[0]) == 1 else []), rows
    if members and all(isinstance(member, dict) for member in members):
        names, rows = _records(members)
        if sorted(names) == sorted(parts):
            names, rows = list(parts), [[row[names.index(key)] for key in parts] for row in rows]
            if rows != [list(column) for column in zip(*rows)]:
                raise ValueError("the outer keys may be rows or columns. Write a list of rows")
        if all(name.isdigit() for name in names):  # Columns, each by its rows' numbers.
            return ["", *parts], [list(row) for row in zip(names, *rows)]
        return ["", *names], [[key, *row] for key, row in zip(parts, rows)]
    if _are_spins(parts) or all(isinstance(member, str) for member in members):
        return [], [[key, *row] for key, row in zip(parts, _alike([_flat(m) for m in members]))]
    return _columns(parts)


def _are_spins(parts: dict[str, Json]) -> bool:
    """Whether these are numbers and tensors by the names of nuclei, such as N5 and H6."""
    return all(re.fullmatch(r"\d*[A-Z][a-z]?\d\S*|\d+[A-Z][a-z]?", key) for key in parts)


def _columns(parts: dict[str, Json]) -> tuple[list[str], Cells]:
    sizes = {key: len(part) for key, part in parts.items() if isinstance(part, list)}
    if len(sizes) < len(parts) or len(set(sizes.values())) > 1:
        listed = ", ".join(f"{key!r} has {sizes.get(key, 'no list')}" for key in list(parts)[:8])
        raise ValueError(f"the columns must be lists of one length, but {listed}")
    return _records([dict(zip(parts, row)) for row in zip(*parts.values())])


def _records(members: list[Json]) -> tuple[list[str], Cells]:
    """A list within a record takes a column for each of its numbers."""
    records = [record for record in members if isinstance(record, dict)]
    keys = list(dict.fromkeys(key for record in records for key in record))
    limits.check(len(keys) * len(records), limits.TABLE_BYTES, "the number of cells")
    names: list[str] = []
    rows: Cells = [[] for _ in records]
    for key in keys:
        column = _alike([_flat(record.get(key, "")) for record in records])
        size = max(map(len, column))
        names += [key] if size == 1 else [f"{part} ({key})" for part in _parts(key, size)]
        for row, part in zip(rows, column):
            row += part + [""] * (size - len(part))
    return names, rows


def _parts(key: str, size: int) -> list[str]:
    known = {2: ["re", "im"], 3: AXES[::4], 9: AXES}
    return known.get(size) or [f"element {k}" for k in range(size)]


def _alike(rows: Cells) -> Cells:
    """Among tensors, a number stands for that multiple of the identity."""
    if {len(row) for row in rows} != {1, 9}:
        return rows
    return [row if len(row) == 9 else [*row, "0", "0", "0"] * 2 + row for row in rows]


def _flat(value: Json) -> list[str]:
    budget.tick()
    if isinstance(value, str):
        return [value]
    if isinstance(value, list):
        return [cell for member in value for cell in _flat(member)]
    parts = {key.lower()[:2]: part for key, part in value.items() if isinstance(part, str)}
    if parts.keys() != {"re", "im"} or len(value) != 2:
        raise ValueError(f"an object with the keys {list(value)!r:.80} stands for a number")
    return [_complex(parts["re"], parts["im"])]


def _complex(real: str, imaginary: str) -> str:
    return f"{real}+{imaginary}j".replace("+-", "-")


def _paired(rows: list[Json]) -> list[Json]:
    """A square of [re, im] pairs is a complex matrix."""
    square = [row for row in rows if isinstance(row, list) and len(row) == len(rows)]
    pairs = [[_flat(member) for member in row] for row in square]
    if len(pairs) < len(rows) or any(len(pair) != 2 for row in pairs for pair in row):
        return rows
    return [[_complex(*pair) for pair in row] for row in pairs]


def _unit_of(name: str, column: int, notes: dict[str, Json]) -> str:
    """From "units", as a list or by column, or from a key such as "time_unit"."""
    given = notes.get("units", notes.get("unit", {}))
    if isinstance(given, list):
        given = dict(zip(map(str, range(len(given))), given))
    found = given.get(name, given.get(str(column))) if isinstance(given, dict) else None
    found = found or notes.get(f"{name}_unit") or notes.get(f"{name}_units")
    return found if isinstance(found, str) else ""


def _remarks(key: str, value: Json) -> list[str]:
    if isinstance(value, str):
        return [f"{key.replace('_', ' ')}: {value}"]
    members = value.items() if isinstance(value, dict) else (("", member) for member in value)
    return [remark for name, member in members for remark in _remarks(f"{key} {name}", member)]
