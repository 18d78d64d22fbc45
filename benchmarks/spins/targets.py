"""What each case should cost, who runs beside it, and whether the results meet that."""

from ..speed.targets import TOLERANCE

MEGABYTES = 2000

SECONDS = {
    "gaudin-49": 20,
    "exponential-500": 120,
    "equal-1000": 2,
    **dict.fromkeys(["hahn", "cpmg", "hahn-scan", "cpmg-scan"], 2),
    **dict.fromkeys(["flavin", "flavin-tilted"], 45),
    **dict.fromkeys(["pair-3", "pair-5"], 10),
    "pair-12": 120,
    **dict.fromkeys(["chain-40", "tree-15"], 60),
}

# The peers' settings are the cheapest that were found to reach the tolerance.
_RADICALPY = [("radicalpy", {"space": space}) for space in ("liouville", "hilbert")]
PEERS: dict[str, list[tuple[str, dict]]] = {
    **{case: [("pycce", {})] for case in ("hahn", "cpmg", "hahn-scan", "cpmg-scan")},
    **dict.fromkeys(["pair-3", "pair-5", "pair-12"], _RADICALPY),
    "chain-40": [("tenpy", {"cutoff": 1e-4, "spins": 15})],
}
TO_BEAT = {"pycce", "radicalpy"}


def misses(ours: dict, peers: list[dict]) -> list[str]:
    """Each way in which a run falls short. A peer counts only if it is within the tolerance."""
    if "failure" in ours:
        return ["no result"]
    limits = {
        "time": (ours["cpu_seconds"], SECONDS[ours["case"]]),
        "memory": (ours["megabytes"], MEGABYTES),
        "estimate": (ours["estimate"], TOLERANCE),
        "error": (ours.get("error", 0), TOLERANCE),
    }
    winners = {
        f"slower than {peer['solver']}"
        for peer in peers
        if peer["solver"] in TO_BEAT
        and "failure" not in peer
        and peer.get("error", 0) <= TOLERANCE
        and peer["cpu_seconds"] < ours["cpu_seconds"]
    }
    return [name for name, (value, most) in limits.items() if not value <= most] + sorted(winners)
