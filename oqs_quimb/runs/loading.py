"""Models from their run files."""

from collections.abc import Mapping

from ..paths import FilePath
from .questions import Model
from .runfile import RunFile, naming
from .sweeps.grid import read_axes


def load_run(path: FilePath, parameters: Mapping[str, float | str] | None = None) -> Model:
    """The model in a run file, with `parameters` in place of the file's own.

    For a file with a `[sweep]`, parameters that have no other value take the sweep's first.
    """
    file = RunFile.read(path)
    with naming(path):
        axes = read_axes(file.spec.sweep)
    first = {axis.name: axis.values[0] for axis in axes if axis.name not in file.spec.parameters}
    return file.model(first | dict(parameters or {}))
