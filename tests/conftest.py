"""Run files on disk, and the command line in this process."""

import pytest

from oqs_quimb.cli import main

DEPHASING = """
[system]
hamiltonian = "0.7 * Sz"
initial_state = "(up + down) / sqrt(2)"

[[bath]]
kind = "boson"
coupling = "Sz"
temperature = 0
spectrum = { kind = "ohmic", alpha = 0.1, cutoff = 2.0 }

[time]
end = 2.0
points = 5

[observables]
Sx = "Sx"
"""


@pytest.fixture
def dephasing():
    """A run file with <Sx> = cos(0.7 t) (1 + 4 t^2)^-alpha / 2."""
    return DEPHASING


@pytest.fixture
def write(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def write(content, name="run.toml"):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return name

    return write


@pytest.fixture
def command(capsys):
    """(status, standard output, standard error)."""

    def command(*words):
        return main([str(word) for word in words]), *capsys.readouterr()

    return command
