"""Remake the gallery and the result picture in docs/images: python -m examples.docs_images"""

from pathlib import Path

import matplotlib
import numpy as np

import oqs_quimb as oq
from oqs_quimb import draw

FOLDER = Path(__file__).resolve().parents[1] / "docs" / "images"

# Without a salt and a date, an unchanged picture gives an unchanged file.
matplotlib.rcParams["svg.hashsalt"] = "oqs-quimb"
for name in draw.GALLERY:
    draw.draw_gallery(name).savefig(FOLDER / f"{name}.svg", metadata={"Date": None})

Sx, Sy, Sz = oq.spin_operators(0.5)
bath = oq.BosonBath(Sz, oq.Ohmic(alpha=0.2, cutoff=5.0))
result = oq.solve(oq.System(Sx), bath, [1, 0], np.linspace(0, 15, 151), method=oq.March())
result.plot({"Sx": Sx, "Sy": Sy, "Sz": Sz}).savefig(FOLDER / "result.png", dpi=100)
