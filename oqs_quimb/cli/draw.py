"""`oqs-quimb draw`."""

import argparse
from pathlib import Path

import h5py
import numpy as np
from matplotlib.figure import Figure

import oqs_quimb as oq

from ..explore.gallery import GALLERY, draw_gallery
from ..explore.whole import whole_network
from ..network.contraction import Network
from ..network.edm import EDM
from ..render.contractions import draw_contraction
from ..runs.loading import load_run
from ..runs.questions import Model
from ..runs.runfile import naming
from ..storage import files
from . import console, outputs
from .flags import DRAWN_STEPS


def execute(arguments: argparse.Namespace) -> int:
    if arguments.list:
        console.table(GALLERY)
        return 0
    source = Path(arguments.name)
    output = f"{source.stem}.svg" if arguments.output is None else arguments.output
    outputs.figure_format(output)
    is_file = arguments.name not in GALLERY and (source.exists() or bool(source.suffix))
    outputs.check_distinct([output], [source] * is_file)
    files.check_writable(output, arguments.overwrite, "--overwrite")
    if not is_file:
        figure = _of_gallery(arguments)
    elif source.suffix.lower() == ".h5" or h5py.is_hdf5(source):
        figure = _of_result(source, arguments)
    else:
        figure = _of_run_file(source, arguments)
    outputs.save_figure(figure, output, arguments.overwrite)
    console.note(f"wrote {output}")
    return 0


def _of_gallery(arguments: argparse.Namespace) -> Figure:
    if arguments.steps is not None or arguments.tree or arguments.edm:
        raise ValueError("--steps, --tree and --edm are for run files, not for the gallery")
    return draw_gallery(arguments.name)


def _of_result(path: Path, arguments: argparse.Namespace) -> Figure:
    if arguments.steps is not None or arguments.tree:
        raise ValueError(f"--steps and --tree are for run files, and {path} is a result")
    if not isinstance(result := oq.load(path), oq.Result):
        raise ValueError(f"{path} holds no EDM: only a single run of the dynamics has one")
    if result.edm is None:
        raise ValueError(f"{path} was saved without its EDM: use run --edm, or save(edm=True)")
    return result.edm.draw()


def _of_run_file(path: Path, arguments: argparse.Namespace) -> Figure:
    if arguments.edm and arguments.steps is not None:
        raise ValueError("--edm draws the whole run: leave out --steps")
    model = load_run(path)
    with naming(path):
        if arguments.edm:
            return _edm(model).draw()
        network = _network(model, DRAWN_STEPS if arguments.steps is None else arguments.steps)
        return draw_contraction(network) if arguments.tree else network.draw()


def _edm(model: Model) -> EDM:
    if not model._form.resumable:
        raise ValueError(f"only the dynamics has an EDM, not {model.question!r}: leave out --edm")
    if (edm := model.run().edm) is None:
        raise ValueError("the run ends at t = 0, and so has no EDM")
    return edm


def _network(model: Model, steps: int) -> Network:
    """Without a step in the file, any will do: the diagram's shape does not depend on it."""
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
