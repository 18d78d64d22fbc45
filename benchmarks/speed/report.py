"""The results and the targets as Markdown."""

from collections.abc import Iterable, Iterator
from dataclasses import astuple

from .environments import REQUIREMENTS
from .targets import Verdict, tolerance

METHOD = """\
Each run had its own process and one thread. Times leave out the import and a tiny first call
(warm-up), and are the best of three below two seconds. Memory is the peak resident size of the
process. The error is the largest in <S_z>, or in any FMO population, at the solver's own times.
The long runs (t <= 150) have a reference up to t = 15 only. That of the 490 spins is interpolated
in 1/N between 49 spins and infinitely many. The settings of the peers were tuned against the
reference curves, and their runs make no estimate of their error."""


def table(header: list[str], rows: Iterable[Iterable[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    cells = ([" ".join(cell.split()).replace("|", r"\|") for cell in line] for line in lines)
    return "\n".join(f"| {' | '.join(line)} |" for line in cells)


def _notes(result: dict) -> Iterator[str]:
    if "failure" in result:
        yield result["failure"]
    if "error" not in result:
        return
    if result["error"] > tolerance(result["case"]):
        yield f"{tolerance(result['case']):g} not reached"
    if not 0.8 < (cores := result["cpu_seconds"] / result["seconds"]) < 1.2:
        yield f"had {cores:.2f} cores"
    if result["first_seconds"] > 2 * result["seconds"]:
        yield f"first of three took {result['first_seconds']:.3g} s"
    if result["warnings"]:
        yield f"warned: {result['warnings'][0]}"


def _row(result: dict) -> list[str]:
    settings = ", ".join(f"{k}={v}" for k, v in result["settings"].items() if k != "method")
    formats = {
        "seconds": ".4g" if result.get("seconds", 0) > 999 else ".3g",
        "error": ".2e",
        "megabytes": ".0f",
        "import_seconds": ".2f",
        "warm_up_seconds": ".2f",
    }
    figures = [format(result[key], spec) if key in result else "" for key, spec in formats.items()]
    return [result["case"], result["solver"], settings, *figures, "; ".join(_notes(result))]


def report(results: list[dict], verdicts: list[Verdict]) -> str:
    figures = ["Time (s)", "Largest error", "Memory (MB)", "Import (s)", "Warm-up (s)"]
    peers = sorted({REQUIREMENTS[r["solver"]][0] for r in results if r["solver"] in REQUIREMENTS})
    starts = sorted({result["started"] for result in results})
    parts = [
        table(["Case", "Solver", "Settings", *figures, "Notes"], map(_row, results)),
        table(["Work", "Target", "Measured", "Status"], map(astuple, verdicts)),
        METHOD,
        f"Hardware: {'; '.join(sorted({result['hardware'] for result in results}))}.",
    ]
    if peers:
        parts.append(f"Peers, from their PyPI wheels: {', '.join(peers)}.")
    if len(starts) > 1:
        parts.append(
            f"These results come from {len(starts)} runs, started from {starts[0]} to "
            f"{starts[-1]}. Ratios between runs are less certain."
        )
    return "\n\n".join(parts)
