import csv
from pathlib import Path

import numpy as np
import pytest
from matplotlib.text import Text
from scipy.io import loadmat

from support import SMALL, block, link
from thzflow import Link, read_sweep, sweep
from thzflow.study.figures import style
from thzflow.study.figures.export import as_csv
from thzflow.study.figures.plots import sweep_figure
from thzflow.study.figures.reproduce import EXPERIMENTS, FIGURES, draw_figure, figure_jobs
from thzflow.study.sweeps.sweep import run_jobs


@pytest.fixture(scope="module")
def file(tmp_path_factory, scheduler):
    path = tmp_path_factory.mktemp("results") / "a.sqlite"
    graph = link(SMALL | {"link.pilot_blocks": 20}).add("bound", "bcrlb")
    graph.connect("fft -> bound", "channel.truth -> bound.truth")
    vary = {"estimator.type": ["ls", "omp"], "channel.snr_db": [60, 0]}
    sweep(graph, path, vary=vary, frames=4, scheduler=scheduler)
    return path


def test_every_export_holds_pythons_table(cli, file):
    table = read_sweep(file).table()
    for suffix in ("csv", "mat", "npz"):
        cli("export", file, "-o", f"t.{suffix}")
    rows = list(csv.DictReader(Path("t.csv").read_text().splitlines()))
    assert [float(row["nmse_high"]) for row in rows] == list(table["nmse_high"])
    with np.load("t.npz") as npz:
        for arrays in (npz, loadmat("t.mat", squeeze_me=True)):
            assert list(arrays["estimator_type"]) == ["ls", "ls", "omp", "omp"]
            assert np.array_equal(arrays["nmse"], table["nmse"])


def test_text_is_no_formula_in_csv():
    assert as_csv({"@a": np.array(["=1+1"]), "b": np.array([-1.5])}) == "'@a,b\n'=1+1,-1.5\n"


def test_the_figure_shows_the_tables_values(file):
    results = read_sweep(file)
    nmse, ber = sweep_figure(results, title="$5 and \\nonsense$").axes
    assert [text.get_text() for text in nmse.get_legend().get_texts()] == ["ls", "omp", "bound"]
    assert (nmse.get_xlabel(), nmse.get_ylabel(), ber.get_yscale()) == (
        "SNR (dB)",
        "NMSE (dB)",
        "log",
    )
    assert list(nmse.lines[0].get_ydata()) == [results.points[i].metrics["nmse"].db for i in (1, 0)]
    assert [line.is_dashed() for line in nmse.lines].count(True) == 1
    assert ber.get_legend().get_texts()[-1].get_text() == "no errors seen"
    hollow = [line for line in ber.lines if line.get_markerfacecolor() == "none"]
    bits = 4 * 5 * 6 * 2
    assert list(hollow[0].get_ydata()) == pytest.approx([np.nan, 1 / bits], nan_ok=True)


def test_a_figure_fits_a_column_and_reads_in_grey(file):
    figure = read_sweep(file).plot()
    figure.draw_without_rendering()
    texts = [text for text in figure.findobj(Text) if text.get_text() and text.get_visible()]
    assert (figure.get_figwidth(), min(text.get_size() for text in texts)) == (3.5, 8)
    assert figure.get_tightbbox().width <= 3.5
    lines = figure.axes[0].get_legend().get_lines()
    assert len({(line.get_marker(), line.is_dashed()) for line in lines}) == len(lines) == 3


def test_plot_takes_a_size_labels_and_limits(cli, file, monkeypatch):
    saved = []
    monkeypatch.setattr(style, "save_figure", lambda figure, _: saved.append(figure))
    flags = "--size 7x3 --xlim -5,70 --ylim=-80,0 --xlabel a --ylabel b --title c --label ls=LS"
    cli("plot", file, "--meter", "nmse", *flags.split())
    (axes,) = saved[0].axes
    assert (list(saved[0].get_size_inches()), axes.get_xlim(), axes.get_ylim()) == (
        [7, 3],
        (-5, 70),
        (-80, 0),
    )
    assert (axes.get_xlabel(), axes.get_ylabel(), axes.get_title()) == ("a", "b", "c")
    assert [text.get_text() for text in axes.get_legend().get_texts()] == ["LS", "omp"]
    for flags, words in (
        ("--size 0,3", "Give inches"),
        ("--xlim 3", "two numbers"),
        ("--meter ber --ylim 0,1", "above 0"),
        ("--label opm=x", "Did you mean 'omp'"),
    ):
        assert words in cli("plot", file, *flags.split(), status=2).stderr


def test_a_legend_names_the_estimator_that_is_not_varied(scheduler):
    graph = link(SMALL | {"estimator.type": "ls"}).add("twin", "ls").add("other", "nmse")
    graph.connect("fft -> twin -> other", "channel.truth -> other.truth")
    results = sweep(graph, vary={"channel.snr_db": [0, 5]}, frames=1, scheduler=scheduler)
    legends = [
        [t.get_text() for t in axes.get_legend().get_texts()] for axes in results.plot().axes
    ]
    assert legends[0] == ["ls (estimator)", "ls (twin)"]
    assert legends[1][0] == "ls (estimator)"


@pytest.mark.parametrize(
    ("suffix", "start"), [("pdf", b"%PDF"), ("png", b"\x89PNG"), ("svg", b"<?xml")]
)
def test_plot_writes_each_format(cli, file, suffix, start):
    cli("plot", file, "-o", f"a.{suffix}", "--x", "estimator.type", "--title", "$\\nonsense$")
    assert Path(f"a.{suffix}").read_bytes().startswith(start)


def test_every_figure_of_the_paper_is_drawn_from_small_links(tmp_path, scheduler, monkeypatch):
    names = [name for name in FIGURES if not name.endswith("2")]
    jobs = figure_jobs(names, tmp_path, False, 1)
    for job in jobs:
        job.settings.vary = {key: values[:2] for key, values in job.settings.vary.items()}
        if "gain" not in job.output.name:
            job.layout.link |= {k.removeprefix("link."): v for k, v in SMALL.items()}
    run_jobs(jobs, None, scheduler, None)
    drawn = {}
    monkeypatch.setattr(
        style, "save_figure", lambda figure, path: drawn.update({path.stem: figure})
    )
    for name in names:
        draw_figure(name, tmp_path)
        table = read_sweep(tmp_path / f"{FIGURES[name]}.sqlite").points
        known = {m.shown(m.value) for point in table for m in point.metrics.values()}
        curves = [
            line for axes in drawn[name].axes for line in axes.lines if line.get_label()[0] != "_"
        ]
        values = {y for line in curves for y in line.get_ydata() if not np.isnan(y)}
        assert len(values) > 3
        assert values <= known


@pytest.mark.parametrize("name", [name for name in EXPERIMENTS if name.endswith("2")])
def test_system2_figures_use_system2(tmp_path, name):
    (job,) = figure_jobs([name], tmp_path, True, None)
    assert (job.layout.link["rf_chains"], job.settings.frames >= 50) == (12, True)


def test_array_gain_is_the_dirichlet_kernel():
    x = np.pi * 0.01 * np.cos(np.pi / 4) / 2
    found = block("array_gain", link=Link(rx_antennas=128)).process().value
    assert found == pytest.approx((np.sin(128 * x) / (128 * np.sin(x))) ** 2)
