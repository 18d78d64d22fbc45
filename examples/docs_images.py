"""Remake the docs' pictures, but for the paper's figures: python -m examples.docs_images"""

import io
import re
import runpy
from contextlib import chdir
from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.image import imread, imsave

from oqs_quimb import draw

ROOT = Path(__file__).resolve().parents[1]
FOLDER = ROOT / "docs" / "images"

# Without a salt and a date, an unchanged picture gives an unchanged file.
matplotlib.rcParams["svg.hashsalt"] = "oqs-quimb"
for name in draw.GALLERY:
    draw.draw_gallery(name).savefig(FOLDER / f"{name}.svg", metadata={"Date": None})

with chdir(FOLDER):
    runpy.run_path(str(ROOT / "examples" / "spin_boson.py"))
    page = (ROOT / "docs" / "tutorial.md").read_text(encoding="utf-8")
    exec("\n".join(re.findall(r"(?ms)^```python\n(.*?)^```", page)), tutorial := {})

explorer = draw.Explorer(tutorial["marcher"], {name: tutorial[name] for name in ("Sy", "Sz")})
explorer.position.value = 16
panels = [imread(io.BytesIO(image.value)) for image in explorer.widget.children[-1].children]
imsave(FOLDER / "explorer.png", np.hstack(panels))
