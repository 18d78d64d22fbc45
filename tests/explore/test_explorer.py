"""The explorer, in Python and in JupyterLab in a real browser."""

import os
import secrets
import shutil
import socket
import subprocess
import sys
import time
from itertools import pairwise

import nbformat
import numpy as np
import pytest
from playwright.sync_api import expect, sync_playwright

import oqs_quimb as oq
from oqs_quimb import draw
from tests.exact import PLUS, SX, SZ, UP, distance
from tests.render.looking import unavailable

CELL = """
import oqs_quimb as oq
from oqs_quimb import draw
Sx, Sy, Sz = oq.spin_operators(0.5)
bath = oq.BosonBath(Sz, oq.Ohmic(0.3, 5.0))
marcher = oq.March(0.25, cutoff=1e-5, fuse=False).start(oq.System(Sx), bath, [1, 0], [3.0])
draw.Explorer(marcher, {"Sy": Sy, "Sz": Sz})
"""
FLAGS = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-sync"]


def test_scrubbing_through_steps_leaves_the_run_alone():
    bath = oq.BosonBath(SZ, oq.Ohmic(0.2, 3.0))
    marcher = oq.March(0.1, fuse=False).start(oq.System(SX), bath, UP, [0.8])
    explorer = draw.Explorer(marcher, frames=5)
    assert marcher.position == 0 and explorer.position.options == (0, 2, 4, 6, 8)
    explorer.position.value = 2
    assert explorer.bond.value == explorer.bond.max == 1
    assert distance(explorer.edm.state(), marcher.advance(2).state) < 1e-12
    explorer.position.value = 0
    assert distance(explorer.edm.state(), UP) < 1e-12


def test_scrubbing_through_baths():
    baths = [oq.FiniteBath([(SZ, g * SZ)]) for g in (2.0, 1.0)]
    explorer = draw.Explorer(oq.Stack(0.5).start(oq.System(0 * SZ), baths, PLUS, [0, 0.5, 1]))
    for count, coherence in enumerate(np.cumprod([0.5, np.cos(1), np.cos(0.5)])):
        explorer.position.value = count
        assert explorer.edm.state()[0, 1] == pytest.approx(coherence)


def test_bad_input():
    with pytest.raises(TypeError, match="start"):
        draw.Explorer(oq.March())


@pytest.fixture
def chromium():
    return (
        shutil.which("chromium") or shutil.which("chromium-browser") or unavailable("no Chromium")
    )


@pytest.fixture
def lab(tmp_path):
    """The address of a notebook in a server of our own, which asks nothing of the network."""
    kernel = {"name": "python3", "display_name": "Python 3"}
    cells = [nbformat.v4.new_code_cell(CELL)]
    notebook = nbformat.v4.new_notebook(cells=cells, metadata={"kernelspec": kernel})
    nbformat.write(notebook, tmp_path / "explore.ipynb")
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    token = secrets.token_hex(8)
    command = [sys.executable, "-m", "jupyterlab", "--no-browser", "--allow-root"]
    command += ["--ip=127.0.0.1", f"--port={port}", "--ServerApp.port_retries=0"]
    command += [f"--IdentityProvider.token={token}", "--LabApp.extension_manager=readonly"]
    command += ["--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate"]
    homes = ["JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR"]
    environment = os.environ | {name: str(tmp_path / f".{name}") for name in homes}
    log = tmp_path / "server.log"
    with log.open("w") as stream:
        server = subprocess.Popen(command, cwd=tmp_path, env=environment, stderr=stream)
    try:
        deadline = time.monotonic() + 120
        while "is running at" not in log.read_text():
            assert server.poll() is None and time.monotonic() < deadline, log.read_text()
            time.sleep(0.2)
        yield f"http://127.0.0.1:{port}/doc/tree/explore.ipynb?token={token}"
    finally:
        server.terminate()
        server.wait(60)


def run_the_cell(page):
    """JupyterLab ignores the keys until it has set up its session, and shows no sign of when."""
    prompt = page.locator(".jp-InputPrompt").first
    for _ in range(60):
        page.locator(".jp-Notebook .cm-content").first.click()
        page.keyboard.press("Control+Enter")
        page.wait_for_timeout(2000)
        if "[ ]" not in prompt.inner_text():
            return
    pytest.fail("the cell did not start")


def test_in_a_browser(chromium, lab, tmp_path):
    expect.set_options(timeout=120_000)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=FLAGS)
        page = browser.new_page(viewport={"width": 1500, "height": 800})
        page.goto(lab, timeout=120_000)
        expect(page.locator("#jp-main-statusbar")).to_contain_text("| Idle")
        run_the_cell(page)
        output = page.locator(".jp-OutputArea")
        expect(output).to_contain_text("step 12, t = 3: bond 5")
        pictures = output.locator("img").all()
        assert len(pictures) == 3
        for picture in pictures:
            expect(picture).not_to_have_js_property("naturalWidth", 0)
        boxes = [picture.bounding_box() for picture in pictures]
        assert all(a["x"] + a["width"] <= b["x"] for a, b in pairwise(boxes))
        assert np.ptp([box["y"] for box in boxes]) < 2

        step, bond = output.get_by_role("slider").all()
        for slider, status, changed in (
            (step, "step 11, t = 2.75: bond 5", pictures),
            (bond, "step 11, t = 2.75: bond 4", pictures[:2]),
        ):
            before = [picture.get_attribute("src") for picture in changed]
            slider.press("ArrowLeft")
            expect(output).to_contain_text(status)
            for picture, source in zip(changed, before):
                expect(picture).not_to_have_attribute("src", source)
        output.screenshot(path=tmp_path / "explorer.png")
        browser.close()
