"""Figures at a journal's width and font size, and without Type 3 fonts."""

import re
from io import BytesIO

import matplotlib
import pytest
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.text import Text

import moed


@pytest.fixture(scope="module")
def point():
    return moed.check("wood3", p_mw=[400, 300, 150])


def saved(figure, kind):
    content = BytesIO()
    figure.savefig(content, format=kind)
    return content.getvalue()


def svg_sizes(path):
    text = path.read_text(encoding="utf-8")
    return float(re.search(r'width="([\d.]+)pt"', text)[1]) / 72, set(re.findall(r"font-size: ([\d.]+)px", text))


@pytest.mark.parametrize(("width", "inches"), [("one-column", 3.5), ("two-column", 7.16), (4, 4)])
def test_a_figure_has_the_width_and_all_its_text_the_size(point, width, inches):
    figure = point.figures(figure_width=width, font_size=8)["dispatch"]
    saved(figure, "png")
    assert figure.get_figwidth() == inches
    assert {text.get_fontsize() for text in figure.findobj(Text) if text.get_text()} == {8}


def test_a_users_own_savefig_embeds_truetype_and_changes_no_setting(point):
    figure = point.figures()["dispatch"]
    assert tuple(figure.get_size_inches()) == (5.4, 3.4)
    pdf, eps = saved(figure, "pdf"), saved(figure, "eps")
    assert (b"/FontFile2" in pdf, b"/Type3" in pdf) == (True, False)
    assert (b"/FontType 42" in eps, b"/FontType 3" in eps) == (True, False)
    assert matplotlib.rcParams["pdf.fonttype"] == 3


def test_a_pdf_of_many_pages_writes_its_text_for_the_fonts_that_it_embeds(point):
    content = BytesIO()
    with matplotlib.rc_context({"pdf.compression": 0}), PdfPages(content) as pages:
        pages.savefig(point.figures()["dispatch"])
    # Text for a TrueType font would have two bytes to a letter.
    assert b"/Type3" in content.getvalue()
    assert b"\x00G" not in content.getvalue()


def test_every_command_that_saves_takes_the_flags(cli, tmp_path):
    flags = ["--format", "svg", "--figure-width", "one-column", "--font-size", 8]
    cli("check", "wood3", "--p-mw", "400,300,150", "--out", "out", *flags)
    assert svg_sizes(tmp_path / "out" / "dispatch.svg") == (3.5, {"8"})
    cli("report", "out", "--format", "svg", "--figure-width", 6, "--font-size", 11)
    assert svg_sizes(tmp_path / "out" / "dispatch.svg") == (6, {"11"})
    (tmp_path / "study.toml").write_text('cases = ["wood3"]\nsolvers = ["pso"]\nruns = 1\nevaluations = 400\n')
    cli("run", "study.toml", "--out", "study", *flags)
    assert svg_sizes(tmp_path / "study" / "01-box-plot.svg") == (3.5, {"8"})


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--out out --figure-width 1", "the figure width is 1; give one-column, two-column, or inches"),
        ("--out out --figure-width wide", "the figure width is 'wide'"),
        ("--out out --font-size nan", "the font size is nan"),
        ("--out out --figure-width one-column --font-size 20", "3.5 inches wide, give 5 to 12 points"),
        ("--font-size 8", "add --out DIR"),
    ],
)
def test_a_bad_size_is_refused_before_any_work(cli, flags, message):
    done = cli("solve", "wood3", *flags.split())
    assert (done.exit_code, done.stdout) == (2, "")
    assert message in done.stderr
