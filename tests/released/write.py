"""Store small files with a release, for tests/project/test_released.py to open ever after.

Make a folder beside this script, named after the release's commit. Put in it `released.json`, the
release's names and flags, and `run_files/`: those of the last release, with every new key added.
Then, with that release installed:

    python tests/released/write.py tests/released/COMMIT

A folder is written once, and never changed.
"""

import json
import os
import signal
import sys
import warnings
from contextlib import contextmanager, suppress
from pathlib import Path
from unittest.mock import patch

import cases
from distributed import LocalCluster

import oqs_quimb as oq
from oqs_quimb.cli import main

SAVED = (
    *("losses", "multi_time", "spectral_function"),
    *("current", "steady_current", "channel", "optimize", "gradient"),
)
"""The gradient is taken at the optimum, so it comes after it."""

STOPPED = ("bosons", "spins", "chain", "leads", "losses")

BULKY = ("stack", "fused_edm", "taylor_edm", "stack_edm", "march_warned", "fold")
"""Results whose form is that of an earlier folder. Store them again when it changes."""


def command(*words):
    assert main([str(word) for word in words]) == 0


def results():
    for name, case in cases.RESULTS.items():
        if name in BULKY:
            continue
        result, edm = cases.solve(case), name.endswith("_edm")
        result.save(f"results/{name}.h5", edm=edm)
        yield f"results/{name}.h5", cases.contents(result, edm)
    cases.optimum().save(path := "optima/flip.h5")
    yield path, cases.contents(oq.load(path))


def outputs():
    for name in SAVED:
        command("run", f"run_files/{name}.toml", "--output", path := f"outputs/{name}.h5")
        yield path, cases.contents(oq.load(path))


def sweeps():
    def failing(alpha):
        if alpha == 0.1:
            raise RuntimeError("the node went down")
        return cases.dephasing(alpha)

    options = {"processes": False, "threads_per_worker": 1, "dashboard_address": None}
    with LocalCluster(n_workers=1, **options) as cluster:
        oq.sweep("run_files/sweep.toml", output="sweeps/finished.h5", scheduler=cluster).close()
        cases.sweep(failing, "sweeps/partial.h5", cluster)
        cases.sweep_by_digest("sweeps/digest.h5", cluster)
        source = "run_files/sweep_currents.toml"
        oq.sweep(source, output="sweeps/currents.h5", scheduler=cluster).close()
    for path in sorted(Path("sweeps").glob("*.h5")):
        yield path.as_posix(), cases.contents(oq.load(path))


@contextmanager
def counting(stop=None):
    """Count the saves, and press Ctrl-C after `stop` of them."""
    save, keys = oq.Checkpoint.save, []

    def counted(self, key, snapshot):
        save(self, key, snapshot)
        keys.append(key)
        if len(keys) == stop:
            signal.raise_signal(signal.SIGINT)

    with patch.object(oq.Checkpoint, "save", counted), suppress(KeyboardInterrupt):
        yield keys


def stop_midway(run, *arguments):
    with counting() as whole:
        run(*arguments)
    with counting(stop=max(1, 2 * len(whole) // 3)) as part:
        run(*arguments)
    print(f"{arguments[0]}: stopped after {len(part)} of {len(whole)} saves")


def from_python(name):
    with oq.Checkpoint(f"checkpoints/python_{name}.zip", every=0) as checkpoint:
        cases.solve(cases.CHECKPOINTS[name], checkpoint)


def from_command_line(name):
    options = ["--checkpoint", f"checkpoints/command_{name}.zip", "--checkpoint-every", "0"]
    assert main(["run", f"run_files/{name}.toml", *options]) in (0, 130)


if __name__ == "__main__":
    os.chdir(sys.argv[1])
    for folder in ("results", "optima", "outputs", "sweeps", "checkpoints"):
        Path(folder).mkdir()
    warnings.simplefilter("ignore")
    held = dict([*results(), *outputs(), *sweeps()])
    lines = [f"{json.dumps(path)}: {json.dumps(parts)}" for path, parts in held.items()]
    Path("contents.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
    for name in cases.CHECKPOINTS:
        stop_midway(from_python, name)
    for name in STOPPED:
        stop_midway(from_command_line, name)
