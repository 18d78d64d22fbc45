"""Whether results meet their targets."""

from collections.abc import Iterable
from dataclasses import astuple, dataclass

from .tables import FIGURES, table


@dataclass(frozen=True)
class Verdict:
    """A target and what came of it. Only the status "missed" fails a command."""

    work: str
    target: str
    measured: str
    status: str


def status(met: bool) -> str:
    return "met" if met else "missed"


def at_most(work: str, what: str, value: float, most: float) -> Verdict:
    return Verdict(work, f"{what} <= {most:g}", f"{value:.3g}", status(value <= most))


def within(result: dict, **most: float) -> Verdict:
    """Each of these figures that the result has is at most its value."""
    most = {name: value for name, value in most.items() if name in result}
    titles = {name: FIGURES[name][0] if name in FIGURES else name for name in most}
    return Verdict(
        result["case"],
        "; ".join(f"{titles[name]} <= {value:g}" for name, value in most.items()),
        "; ".join(f"{result[name]:.3g}" for name in most),
        status(all(result[name] <= value for name, value in most.items())),
    )


def finished(results: list[dict], solver: str = "solve") -> dict[str, dict]:
    """A solver's results that are no failures, by case."""
    return {r["case"]: r for r in results if r["solver"] == solver and "failure" not in r}


def conclude(verdicts: Iterable[Verdict]) -> int:
    """Print the verdicts, and return the exit status."""
    verdicts = list(verdicts)
    if verdicts:
        print("", table(["Work", "Target", "Measured", "Status"], map(astuple, verdicts)), sep="\n")
    return int(any(verdict.status == "missed" for verdict in verdicts))
