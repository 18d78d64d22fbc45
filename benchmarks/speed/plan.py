"""The list of measurements that the settings call for."""

from dataclasses import dataclass

from .problems import PROBLEMS
from .settings import PEERS, PRODUCT

CASES = [*PROBLEMS, "help"]


@dataclass(frozen=True)
class Job:
    case: str
    solver: str  # the name in the tables and on the command line
    adapter: str  # the module of `solvers` that runs it, or "cli"
    settings: dict

    @property
    def ours(self) -> bool:
        return self.adapter in ("product", "cli")


def plan(cheapest: bool = False) -> list[Job]:
    """Every job, case by case. With `cheapest`, a peer runs only its last setting."""
    jobs = [Job("help", "cli", "cli", {})]
    for case, settings in PRODUCT:
        jobs.append(Job(case, settings.get("method", "solve").lower(), "product", settings))
    for (case, peer), ladder in PEERS.items():
        jobs += [Job(case, peer, peer, settings) for settings in ladder[-1 if cheapest else 0 :]]
    return sorted(jobs, key=lambda job: CASES.index(job.case))
