"""What runs on each case of `problems.py`."""

# "method" names the class that gets the other settings; {} is a plain `solve`. A case may list a
# method more than once: each target takes the fastest run that reaches its error.
PRODUCT: list[tuple[str, dict]] = [
    ("spin-boson-0.1", {}),
    ("spin-boson-0.5", {}),
    ("spin-boson-1.0", {}),
    ("spin-boson-0.1", {"method": "March", "step": 0.1}),
    ("spin-boson-0.5", {"method": "March", "step": 0.1}),
    ("spin-boson-1.0", {"method": "March", "step": 0.1}),
    ("long-0.1", {"method": "March", "step": 0.1}),
    ("long-0.5", {"method": "March", "step": 0.1}),
    ("spin-boson-0.1", {"method": "Fold"}),
    ("spin-boson-0.5", {"method": "Fold"}),
    ("long-0.1", {"method": "Fold"}),
    ("long-0.5", {"method": "Fold"}),
    ("gaudin-5", {"method": "Stack", "step": 0.5, "cutoff": 3e-4}),
    ("gaudin-9", {"method": "Stack", "step": 0.5, "cutoff": 2e-4}),
    ("gaudin-13", {"method": "Stack", "step": 0.5, "cutoff": 2e-4}),
    ("gaudin-49", {"method": "Stack", "step": 0.6, "cutoff": 2e-4, "max_bond": 208}),
    ("short-gaudin-49", {"method": "Stack", "step": 0.32, "cutoff": 5e-5}),
    ("short-gaudin-490", {"method": "Stack", "step": 0.32, "cutoff": 5e-5}),
    ("fmo", {}),
]

# Each list ends with the cheapest setting found that reaches an error of 1e-3; the others are for
# the figure. Each peer runs the fastest of its algorithms on these problems: ACE's CTEMPO beats its
# TEMPO and its process tensors, and OQuPy's TEMPO beats its PT-TEMPO. Less memory helps neither.
PEERS: dict[tuple[str, str], list[dict]] = {
    ("spin-boson-0.1", "ace"): [
        {"algorithm": "CTEMPO", "steps": 40, "threshold": 1e-4},
        {"algorithm": "CTEMPO", "steps": 72, "threshold": 1e-5},
    ],
    ("spin-boson-0.5", "ace"): [
        {"algorithm": "CTEMPO", "steps": 50, "threshold": 1e-5},
        {"algorithm": "CTEMPO", "steps": 75, "threshold": 1e-5},
        {"algorithm": "CTEMPO", "steps": 116, "threshold": 3e-6},
    ],
    ("spin-boson-1.0", "ace"): [
        {"algorithm": "CTEMPO", "steps": 75, "threshold": 1e-6},
        {"algorithm": "CTEMPO", "steps": 100, "threshold": 1e-6},
        {"algorithm": "CTEMPO", "steps": 132, "threshold": 4e-7},
    ],
    ("spin-boson-0.1", "oqupy"): [
        {"algorithm": "tempo", "steps": 40, "epsrel": 1e-5},
        {"algorithm": "tempo", "steps": 76, "epsrel": 1e-6},
    ],
    ("spin-boson-0.5", "oqupy"): [
        {"algorithm": "tempo", "steps": 75, "epsrel": 1e-5},
        {"algorithm": "tempo", "steps": 116, "epsrel": 2e-7},
    ],
    ("spin-boson-1.0", "oqupy"): [
        {"algorithm": "tempo", "steps": 100, "epsrel": 1e-6},
        {"algorithm": "tempo", "steps": 135, "epsrel": 4e-7},
    ],
    ("spin-boson-0.1", "qutip"): [
        {"fit": "espira-I", "terms": 5, "depth": 2},
        {"fit": "espira-I", "terms": 5, "depth": 3},
    ],
    ("spin-boson-0.5", "qutip"): [
        {"fit": "espira-I", "terms": 5, "depth": 5},
        {"fit": "espira-I", "terms": 5, "depth": 6},
        {"fit": "espira-I", "terms": 6, "depth": 6},
    ],
    ("spin-boson-1.0", "qutip"): [
        {"fit": "espira-I", "terms": 5, "depth": 7},
        {"fit": "espira-I", "terms": 5, "depth": 9},
    ],
    ("fmo", "qutip"): [
        {"pade": 0, "depth": 4},
        {"pade": 0, "depth": 5},
        {"pade": 0, "depth": 6},
    ],
}
