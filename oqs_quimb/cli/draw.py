"""`oqs-quimb draw`."""

import argparse
import io
from pathlib import Path
from typing import TYPE_CHECKING

from . import console, outputs

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ..network.contraction import Network
    from ..network.edm import EDM
    from ..runs.questions import Model

STEPS = 3


def register(commands: console.Commands) -> argparse.ArgumentParser:
    text = "draw a diagram of the gallery, the network of a run file, or a saved EDM"
    parser = commands.add_parser("draw", help=text, description=f"D{text[1:]}.")
    what = parser.add_mutually_exclusive_group(required=True)
    what.add_argument("name", metavar="NAME|FILE.toml|RESULT.h5", nargs="?", help="what to draw")
    what.add_argument("--list", action="store_true", help="list the gallery's diagrams")
    parser.add_argument(
        "-o", "--output", metavar="FIGURE.svg", help=".svg, .pdf or .png; by default NAME.svg"
    )
    parser.add_argument("--overwrite", action="store_true", help="replace a file that exists")
    options = parser.add_argument_group("for a run file")
    options.add_argument("--steps", type=int, help=f"how many steps to draw; by default {STEPS}")
    view = options.add_mutually_exclusive_group()
    view.add_argument("--tree", action="store_true", help="draw the order of contraction")
    view.add_argument("--edm", action="store_true", help="draw the whole run's EDM")
    return parser


def execute(arguments: argparse.Namespace) -> int:
    from ..explore.gallery import GALLERY
    from ..runs import figures
    from ..storage import files

    if arguments.list:
        console.table(GALLERY)
        return 0
    source = Path(arguments.name)
    output = f"{source.stem}.svg" if arguments.output is None else arguments.output
    suffix, buffer = figures.file_format(output), io.BytesIO()
    is_file = arguments.name not in GALLERY and (source.exists() or bool(source.suffix))
    outputs.check_distinct([output], [source] * is_file)
    files.check_writable(output, arguments.overwrite, "--overwrite")
    figure = _of_file(source, arguments) if is_file else _of_gallery(arguments)
    figure.savefig(buffer, format=suffix, dpi=150)
    files.write(output, buffer.getbuffer(), arguments.overwrite)
    console.note(f"wrote {output}")
    return 0


def _of_gallery(arguments: argparse.Namespace) -> "Figure":
    from ..explore.gallery import draw_gallery

    if arguments.steps is not None or arguments.tree or arguments.edm:
        raise ValueError("--steps, --tree and --edm are for run files, not for the gallery")
    return draw_gallery(arguments.name)


def _of_file(path: Path, arguments: argparse.Namespace) -> "Figure":
    import h5py

    is_result = path.suffix.lower() == ".h5" or h5py.is_hdf5(path)
    return _of_result(path, arguments) if is_result else _of_run_file(path, arguments)


def _of_result(path: Path, arguments: argparse.Namespace) -> "Figure":
    from .. import Result, load

    if arguments.steps is not None or arguments.tree:
        raise ValueError(f"--steps and --tree are for run files, and {path} is a result")
    if not isinstance(result := load(path), Result):
        raise ValueError(f"{path} holds no EDM: only a single run of the dynamics has one")
    if result.edm is None:
        raise ValueError(f"{path} was saved without its EDM: use run --edm, or save(edm=True)")
    return result.edm.draw()


def _of_run_file(path: Path, arguments: argparse.Namespace) -> "Figure":
    from ..render.contractions import draw_contraction
    from ..runs.loading import load_run
    from ..runs.runfile import naming

    if arguments.edm and arguments.steps is not None:
        raise ValueError("--edm draws the whole run: leave out --steps")
    model = load_run(path)
    with naming(path):
        if arguments.edm:
            return _edm(model).draw()
        network = _network(model, STEPS if arguments.steps is None else arguments.steps)
        return draw_contraction(network) if arguments.tree else network.draw()


def _edm(model: "Model") -> "EDM":
    if not model._form.resumable:
        raise ValueError(f"only the dynamics has an EDM, not {model.question!r}: leave out --edm")
    if (edm := model.run().edm) is None:
        raise ValueError("the run ends at t = 0, and so has no EDM")
    return edm


def _network(model: "Model", steps: int) -> "Network":
    """Without a step in the file, any will do: the diagram's shape does not depend on it."""
    import numpy as np

    from ..explore.whole import whole_network

    settings = model.method.settings() if model.method else {}
    end = 0.0 if model.times is None else model.times[-1]
    state = model.initial_state
    return whole_network(
        model.system,
        model.baths,
        np.eye(model.system.dimension)[0] if state is None else state,
        step=settings.get("step") or (end or 1) / 200,
        steps=steps,
        order=settings.get("order"),
    )
