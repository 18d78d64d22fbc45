"""LaTeX is typeset, other text is harmless, and no file has a Type 3 font."""

import io
import pickle

import matplotlib
import numpy as np
import pytest
import xarray as xr
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure
from matplotlib.text import Text

import oqs_quimb as oq
from oqs_quimb import draw
from oqs_quimb.runs import export, figures
from tests.exact import SX, SZ, UP
from tests.render.looking import words

LATEX = [r"$\langle S_z \rangle$", "$ S^+ $ / ps", "$^{13}$C", "$" + r"\alpha\," * 12 + "$"]
PLAIN = [r"$\nothing{$", "$t^$", "$5 to $6", "$5-$6", "US$ or AU$", "$$", "a_b^c %", "$a\n$b^$"]
PLAIN += [r"$\hspace{99999}a$", "$" + "{" * 25 + "a" + "}" * 25 + "$"]


@pytest.fixture(scope="module")
def result():
    bath = oq.BosonBath(SZ, oq.Ohmic(0.2, 3.0))
    return oq.solve(oq.System(SX), bath, UP, [0, 0.4], method=oq.March(0.2))


def typeset(figure, name):
    figure.savefig(io.BytesIO(), format="png", dpi=30)
    (answer,) = {text.get_parse_math() for text in figure.findobj(Text) if name in text.get_text()}
    return answer


def sweep(name, values, dims=("time",)):
    shape = (len(values), *[3] * len(dims), 1)
    variables = {"expectation": (("p", *dims, "observable"), np.ones(shape))}
    coords = {"p": values, "observable": [name], "hermitian": ("observable", [True])}
    return xr.Dataset(variables, coords | {dim: [0.0, 1, 2] for dim in dims}, {"sweep": '["p"]'})


@pytest.mark.parametrize("name", LATEX + PLAIN)
def test_only_valid_latex_is_typeset(result, name):
    assert typeset(draw.plot_observables(result, {name: SZ}, time_label=name), name) == (
        name in LATEX
    )


@pytest.mark.parametrize("name", [LATEX[0], PLAIN[0]])
def test_the_same_holds_in_sweeps_and_diagrams(name):
    network = oq.Network()
    network.add(np.ones(2), [name], (0, 0), "mine")
    swept = (figures._curves(sweep(name, [name, "b"], dims)) for dims in [("time",), ()])
    assert [typeset(figure, name) for figure in [*swept, network.draw()]] == [name in LATEX] * 3


def test_names_never_reach_tex(result):
    with matplotlib.rc_context({"text.usetex": True}):
        (ax,) = draw.plot_observables(result, {r"\input{secret}": SZ}).axes
    assert not ax.get_legend().get_texts()[0].get_usetex()


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        (np.linspace(0.1, 0.2, 4), ["0.1", "0.1333", "0.1667", "0.2"]),
        ([1.00004, 1.00006], ["1.00004", "1.00006"]),
        ([1e-9 / 3, 12000.0], ["3.333e-10", "12000"]),
        ([0.3, 0.1 + 0.2], ["0.3", "0.30000000000000004"]),
        ([1 / 3], ["0.3333"]),
        ([123456, 7], ["123456", "7"]),
    ],
)
def test_the_values_of_a_sweep_are_short_and_distinct(values, expected):
    assert export.labels(np.array(values)) == expected
    assert {f"p = {value}" for value in expected} <= set(words(figures._curves(sweep("x", values))))


def by_savefig(figure, file, form):
    figure.savefig(file, format=form)


def by_canvas(figure, file, form):
    figure.canvas.print_figure(file, format=form, bbox_inches="tight")


def by_pages(figure, file, _):
    with PdfPages(file) as pages:
        pages.savefig(figure)


def has_type_3(figure, save, form):
    save(figure, file := io.BytesIO(), form)
    return b"/Type3" in file.getvalue() or b"/FontType 3 " in file.getvalue()


@pytest.mark.parametrize(
    ("save", "form"),
    [(by_savefig, "pdf"), (by_savefig, "ps"), (by_canvas, "eps"), (by_pages, "pdf")],
)
def test_no_type_3_font_however_a_figure_is_saved(result, save, form):
    before, own, foreign = dict(matplotlib.rcParams), Figure(), Figure()
    own.suptitle("mine")
    foreign.suptitle("mine")
    ours = [
        result.plot({LATEX[0]: SZ}),
        pickle.loads(pickle.dumps(result.edm.draw())),
        result.edm.draw(ax=own.subplots()),
        figures._curves(sweep("x", [1.0])),
    ]
    assert [has_type_3(figure, save, form) for figure in ours] == [False] * 4
    assert has_type_3(foreign, save, form) and dict(matplotlib.rcParams) == before


def test_a_figure_that_saves_itself_keeps_its_text_as_text(result):
    result.plot().savefig(file := io.BytesIO(), format="pdf")
    assert b"/CIDFontType2" in file.getvalue()
