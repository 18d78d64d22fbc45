"""Tables in Markdown, whole or row by row."""

from collections.abc import Iterable, Iterator, Mapping

FIGURES = {
    "cpu_seconds": ("CPU (s)", ".3g"),
    "seconds": ("Wall (s)", ".3g"),
    "ratio": ("CPU against the library", ".2g"),
    "megabytes": ("Memory (MB)", ".0f"),
    "allocated": ("Allocated (MB)", ".3g"),
    "runs": ("Runs", "d"),
    "estimate": ("Estimate", ".1e"),
    "error": ("Error", ".2e"),
    "distance": ("From the library", ".1e"),
    "import_seconds": ("Import (s)", ".2f"),
    "warm_up_seconds": ("Warm-up (s)", ".2f"),
}
"""The title and format of each figure that a result may have."""


def row(cells: Iterable[object]) -> str:
    texts = (" ".join(str(cell).split()).replace("|", r"\|") for cell in cells)
    return f"| {' | '.join(texts)} |"


def header(titles: list[str]) -> str:
    return f"{row(titles)}\n{row(['---'] * len(titles))}"


def table(titles: list[str], rows: Iterable[Iterable[object]]) -> str:
    return "\n".join([header(titles), *map(row, rows)])


def results_table(results: list[dict], more: Mapping[str, tuple[str, str]]) -> str:
    """With a column for each figure that some result has."""
    figures = {k: v for k, v in {**more, **FIGURES}.items() if any(k in r for r in results)}

    def cells(result: dict) -> list[str]:
        shown = [format(result[k], spec) if k in result else "" for k, (_, spec) in figures.items()]
        return [result["case"], result["solver"], *shown, "; ".join(notes(result))]

    titles = [title for title, _ in figures.values()]
    return table(["Case", "Solver", *titles, "Notes"], map(cells, results))


def notes(result: dict) -> Iterator[str]:
    """How a result was made, and anything that casts doubt on it."""
    if how := result.get("method") or ", ".join(f"{k}={v}" for k, v in result["settings"].items()):
        yield how
    if "failure" in result:
        yield result["failure"]
        return
    cores = result["cpu_seconds"] / result["seconds"]
    if not 0.8 < cores < 1.2:
        yield f"had {cores:.2f} cores"
    if result["first_seconds"] > 2 * result["cpu_seconds"]:
        yield f"the first of three took {result['first_seconds']:.3g} s"
    yield from (f"warned: {text}" for text in result["warnings"])
