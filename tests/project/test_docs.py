"""The docs' examples run, and the site builds."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

import oqs_quimb as oq
from oqs_quimb import draw

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^( *)```python\n(.*?)^\1```", re.MULTILINE | re.DOTALL)


def blocks(page):
    """Compiled with the page's own line numbers, so that a traceback points into it."""
    text = page.read_text(encoding="utf-8")
    for match in BLOCK.finditer(text):
        code = re.sub(f"(?m)^{match[1]}", "", match[2])
        yield compile("\n" * text.count("\n", 0, match.start(2)) + code, page, "exec")


@pytest.mark.parametrize(
    "page", [page for page in PAGES if BLOCK.search(page.read_text("utf-8"))], ids=lambda p: p.name
)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "__main__"}
    for code in blocks(page):
        exec(code, namespace)


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    command = [sys.executable, "-m", "mkdocs", "build", "--strict", "--site-dir", folder]
    built = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert built.returncode == 0, built.stderr
    return {path.parent.name: path.read_text("utf-8") for path in folder.glob("*/index.html")}


def test_mathematics_is_typeset(site):
    assert "<math" in site["paper"]
    for name, html in site.items():
        assert 'class="arithmatex"' not in html, name
        assert not re.findall(r"<m[io]>(\\\w+)", html), f"{name} has unknown commands"


def test_the_reference_has_every_public_name(site):
    anchors = set(re.findall(r'id="oqs_quimb[\w.]*\.(\w+)"', site["api"]))
    assert {*oq.__all__, *draw.__all__} - anchors == set()


def test_the_gallery_is_shown(site):
    pages = site["diagrams"] + site["choosing"]
    assert [name for name in draw.GALLERY if f"images/{name}.svg" not in pages] == []


def test_the_demo_is_the_readmes_example():
    example = BLOCK.search(PAGES[0].read_text("utf-8"))[2]
    demo = (ROOT / "examples" / "spin_boson.py").read_text("utf-8")
    assert [line for line in example.splitlines() if "oq." in line and line not in demo] == []
