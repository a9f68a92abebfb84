"""What plots draw, and what their axes and legends say."""

import io
from functools import cache
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import sbmlmlmc as sm
from sbmlmlmc.results.plots.curves import Chart, Curve, Line, plot_chart
from tests.building import build, document
from tests.model.test_names import define

TIMES = np.linspace(0, 2, 9)
INTERVAL = "95% confidence interval"


@cache
def cell(name="mRNA"):
    """X and Y are alike in size, Z is a thousand times larger, and Sink never changes."""
    made = document(
        {"Sink": 0, "X": 5, "Y": 9, "Z": 9000},
        ["-> X: k", "X -> : g*X", "Y -> : Y", "Z -> : Z/100"],
        {"k": 10, "g": 1},
    )
    model = made.getModel()
    define(model, "hour", ("second", 1, 0, 3600))
    define(model, "hourly", ("second", -1, 0, 3600))
    model.setTimeUnits("hour")
    model.getParameter("g").setUnits("hourly")
    model.getParameter("g").setName(f"{name} decay")
    model.getSpecies("X").setName(name)
    return sm.load(made)


def simulated(times=TIMES, paths=3, model=None, **more):
    return sm.simulate(model or cell(), times, paths=paths, seed=1, **more)


def estimated(quantities, times, model=None):
    return sm.estimate(model or cell(), quantities, times, paths=400, seed=1)


def scanned(conditions, times, model=None):
    return sm.scan(model or cell(), pd.DataFrame(conditions), "X", times, paths=400, seed=1)


def legend(figure):
    return [text.get_text() for own in figure.legends for text in own.get_texts()]


def labels(axis):
    return tuple(text.replace("\n", " ") for text in (axis.get_xlabel(), axis.get_ylabel()))


def curves(axis):
    return [line.get_ydata() for line in axis.lines if len(line.get_ydata()) > 2]


def bands(axis):
    """The least and greatest heights of each."""
    heights = [path.vertices[:, 1] for own in axis.collections for path in own.get_paths()]
    return [(own.min(), own.max()) for own in heights if len(own)]


def test_a_few_paths_are_drawn_as_they_are_with_names_and_units():
    paths = simulated(variables="X")
    figure = paths.plot()
    (axis,) = figure.axes
    np.testing.assert_array_equal(curves(axis), paths["X"])
    assert not bands(axis)
    assert labels(axis) == ("time (h)", "mRNA (molecules)")
    assert legend(figure) == ["3 sample paths"]


def test_many_paths_get_a_band_that_is_called_their_spread():
    paths = simulated(paths=80, variables="X")
    figure, table = paths.plot(), paths.summary()
    np.testing.assert_allclose(curves(figure.axes[0]), [table["mean"], paths["X"][0]])
    assert bands(figure.axes[0]) == [(table["low"].min(), table["high"].max())]
    assert legend(figure) == ["spread of cells: middle 95% of 80 paths", "mean", "one sample path"]


def test_what_never_changes_is_drawn_only_when_asked_for():
    paths = simulated()
    names = [axis.get_ylabel() for axis in paths.plot().axes]
    assert names == ["mRNA (molecules)", "Y (molecules)", "Z (molecules)"]
    assert paths.plot(variables="Sink").axes[0].get_ylabel() == "Sink (molecules)"


def test_a_few_species_of_like_size_share_a_panel_in_the_order_asked():
    figure = simulated().plot(variables=["Y", "mRNA"])
    assert [axis.get_ylabel() for axis in figure.axes] == ["Y, mRNA (molecules)"]
    assert legend(figure) == ["Y", "mRNA", "3 sample paths"]


def test_many_species_get_panels_and_a_title_tells_of_those_left_out():
    names = [f"S{k}" for k in range(14)]
    model = build(dict.fromkeys(names, 50), [f"{x} -> : {x}" for x in names])
    figure = simulated(model=model, paths=1).plot()
    assert len(figure.axes) == 12 and figure.get_suptitle() == "The first 12 of 14"


def test_a_gene_that_is_on_or_off_has_whole_ticks():
    gene = build({"G": 0}, ["-> G: 9*(1 - G)", "G -> : 9*G"])
    assert not (simulated(model=gene).plot().axes[0].get_yticks() % 1).any()


def test_every_firing_is_drawn_as_steps():
    paths = simulated(1, 1, variables="X", every_firing=True)
    (line,) = paths.plot().axes[0].lines
    assert line.get_drawstyle() == "steps-post"
    np.testing.assert_array_equal(line.get_xdata(), paths.times[0])


def test_one_time_gives_a_histogram_with_a_bar_for_each_count():
    paths = simulated(2, 200, variables="Y")
    (axis,) = paths.plot().axes
    found = {bar.get_center()[0]: bar.get_height() for bar in axis.patches if bar.get_height()}
    assert found == pd.Series(paths["Y"][:, 0]).value_counts(normalize=True).to_dict()
    assert labels(axis) == ("Y (molecules)", "share of 200 paths")
    assert axis.get_title() == "time 2 h"


def test_the_band_of_an_estimate_is_called_a_confidence_interval():
    result = estimated("X > 7", TIMES[1:])
    figure, table = result.plot(), result.to_frame()
    np.testing.assert_array_equal(curves(figure.axes[0]), [result.value])
    assert bands(figure.axes[0]) == [(table["ci_low"].min(), table["ci_high"].max())]
    assert labels(figure.axes[0]) == ("time (h)", "probability of X > 7")
    assert legend(figure) == [INTERVAL]


def test_a_band_says_when_it_leaves_out_a_bias():
    result = sm.estimate(cell(), "X^2", TIMES, levels=[sm.TauLeap(0.25)], tolerance=9, seed=1)
    assert legend(result.plot()) == [f"{INTERVAL}, bias not included"]


def test_statistics_have_their_own_units_and_are_named_once():
    axes = estimated(["X", "Variance(X)", "FirstPassage(X > 5)"], 2).plot().axes
    assert [labels(axis)[0] for axis in axes] == [
        "mean mRNA (molecules)",
        "variance of mRNA (molecules²)",
        "mean time until X > 5 (h)",
    ]
    assert {tick.get_text() for axis in axes for tick in axis.get_yticklabels()} == {""}


def test_an_estimated_histogram_has_its_bins_and_tells_what_they_miss():
    with pytest.warns(sm.ModelWarning, match="hold only"):
        result = estimated(sm.Histogram("X", [0, 6, 9]), 2)
    figure = result.plot()
    bars = [(bar.get_x(), bar.get_width(), bar.get_height()) for bar in figure.axes[0].patches]
    assert bars == [(0, 6, result.value[0]), (6, 3, result.value[1])]
    assert labels(figure.axes[0]) == ("mRNA (molecules)", "probability")
    assert legend(figure) == [f"bins hold {100 * result.value.sum():.3g}% of paths", INTERVAL]


@pytest.mark.parametrize(
    ("values", "scale"),
    [([1, 2, 3], "linear"), ([1, 50, 100], "linear"), ([0.1, 1, 10], "log"),
     ([0, 0.1, 1, 10], "symlog")],
)  # fmt: skip
def test_a_scan_over_decades_has_a_log_axis(values, scale):
    table = scanned({"g": values}, 0.05)
    (axis,) = sm.plot_scan(table).axes
    assert axis.get_xscale() == scale
    np.testing.assert_array_equal(axis.lines[0].get_data(), [values, table["estimate"]])
    assert labels(axis) == ("mRNA decay (1/h)", "mean mRNA (molecules)")


def test_a_scan_over_time_has_a_curve_for_each_condition():
    table = scanned({"k": [1, 20]}, TIMES)
    figure = sm.plot_scan(table)
    np.testing.assert_array_equal(
        curves(figure.axes[0]), table["estimate"].to_numpy().reshape(2, -1)
    )
    assert legend(figure) == ["k = 1", "k = 20", INTERVAL]


@pytest.mark.parametrize(
    ("scaled", "said"),
    [
        (True, "scaled sensitivity of mean mRNA\n(d ln mean / d ln parameter)"),
        (False, "sensitivity of mean mRNA\n(molecules per unit of parameter)"),
    ],
)
def test_a_sensitivity_says_whether_it_is_scaled(scaled, said):
    result = sm.sensitivity(cell(), "X", 1, ["k", "g"], scaled=scaled, tolerance=1, seed=1)
    (axis,) = result.plot().axes
    assert axis.get_xlabel() == said
    assert [bar.get_width() for bar in axis.patches] == sorted(result.value, key=abs, reverse=True)
    assert names(axis).index("k") == (abs(result.value[0]) < abs(result.value[1]))


def test_a_lattice_is_an_image_with_a_labelled_scale():
    line = sm.spatial(cell(), 6, jump_rates={"X": 1})
    paths = simulated(paths=1, model=line, variables=[f"X[{k}]" for k in range(6)])
    image, scale = paths.plot().axes
    np.testing.assert_array_equal(image.collections[0].get_array(), paths.values[0])
    assert labels(image) == ("voxel", "time (h)") and scale.get_ylabel() == "mRNA (molecules)"


@pytest.mark.parametrize("kind", ["estimates", "levels", "plan"])
def test_a_run_with_no_estimate_says_so_in_place_of_empty_axes(kind):
    (axis,) = sm.estimate(cell(), "X", TIMES, max_seconds=1e-9, seed=1).plot(kind).axes
    assert [text.get_text() for text in axis.texts] == ["There is no estimate."]


PLOTS = {
    "paths": lambda **how: simulated().plot(variables="X", **how),
    "estimate": lambda **how: estimated(["X", "Y"], TIMES).plot(variables="X", **how),
    "levels": lambda **how: estimated("X", 1).plot("levels", variables="variance", **how),
    "plan": lambda **how: estimated("X", 1).plot("plan", **how),
    "scan": lambda **how: sm.plot_scan(scanned({"k": [1, 2]}, 1), variables="X", **how),
}


@pytest.mark.parametrize("plot", PLOTS.values(), ids=PLOTS)
def test_every_plot_draws_on_the_axes_given_and_no_other(plot):
    figure = Figure()
    other, axis = figure.subplots(2)
    assert plot(ax=axis) is figure
    assert (axis.lines or axis.texts) and not (other.lines or other.texts)
    assert len(figure.axes) == 2 and not figure.legends


def test_two_plots_on_one_axis_differ_in_colour_and_share_its_label():
    axis = Figure().subplots()
    for name in "XY":
        simulated(paths=1).plot(variables=name, ax=axis)
    assert len({line.get_color() for line in axis.lines}) == 2
    assert axis.get_ylabel() == "mRNA, Y (molecules)"
    assert [text.get_text() for text in axis.get_legend().get_texts()] == ["mRNA", "Y"]


@pytest.mark.parametrize(
    ("how", "message"),
    [
        (lambda: {"variables": "W"}, "no 'W' to plot"),
        (lambda: {"ax": Figure()}, "ax takes a Matplotlib Axes"),
        (lambda: {"ax": Figure().subplots(2)}, "3 panels, and ax has 2"),
    ],
)
def test_a_plot_that_cannot_be_made_is_refused(how, message):
    with pytest.raises(sm.InputError, match=message):
        simulated().plot(**how())


def test_a_sedml_plot_names_its_axes_and_its_band():
    chart = Chart("Figure 2", (Curve("t", "y", "time", "cyclin", False),), False, False)
    figure = plot_chart(chart, lambda _: [Line(TIMES, TIMES, (TIMES - 1, TIMES + 1))])
    assert labels(figure.axes[0]) == ("time", "cyclin") and bands(figure.axes[0]) == [(-1, 3)]
    assert legend(figure) == ["cyclin", "confidence interval of the mean"]


@pytest.mark.parametrize("name", [r"$\frac{a$", '_<b>"3\'" & $x$</b>', r"a\$b$"])
def test_a_name_is_drawn_as_text_and_never_as_markup(name):

    model = cell(name)
    figures = {
        name: simulated(model=model).plot(variables=["X", "Y"]),
        f"{name} decay (1/h)": sm.plot_scan(scanned({"g": [1, 2]}, 1, model)),
    }
    for text, figure in figures.items():
        with matplotlib.rc_context({"svg.fonttype": "none"}):
            figure.savefig(drawn := io.BytesIO(), format="svg")
        assert text in map(str.strip, ElementTree.fromstring(drawn.getvalue()).itertext())


def test_concentrations_whose_names_do_not_fit_an_axis_are_called_concentrations():
    paths = simulated(model=cell("the messenger RNA of cyclin B"), variables=["[X]", "[Y]"])
    assert paths.plot().axes[0].get_ylabel() == "concentration"


def test_a_phase_plot_follows_each_path_and_a_scatter_plot_shows_their_ends():
    paths = simulated()
    (axis,) = paths.plot("phase", variables=["Y", "mRNA"]).axes
    np.testing.assert_array_equal(curves(axis)[:3], paths["X"])
    np.testing.assert_array_equal(axis.lines[0].get_xdata(), paths["Y"][0])
    assert labels(axis) == ("Y (molecules)", "mRNA (molecules)")
    fired = simulated(every_firing=True, variables=["Sink", "X", "Y"])
    (axis,) = fired.plot("scatter").axes
    ends = [path[np.isfinite(path[:, 1])][-1, 1:] for path in fired.values]
    np.testing.assert_array_equal(axis.lines[0].get_xydata(), ends)
    assert axis.get_title() == "time 2 h, 3 paths"
    with pytest.raises(sm.InputError, match="needs two variables"):
        paths.plot("phase", variables="X")
    with pytest.raises(sm.InputError, match="needs a time course"):
        simulated(1).plot("phase")


def test_a_joint_histogram_is_a_heat_map_for_each_time_and_condition():
    asked = sm.Histogram(["X", "Y"], [[0, 8, 11, np.inf], [0, 3, 10]])
    result = estimated(asked, [1, 2])
    first, _, scale, _ = result.plot().axes
    np.testing.assert_array_equal(first.collections[0].get_array().T.ravel(), result.value[:6])
    assert labels(first) == ("mRNA (molecules)", "Y (molecules)")
    assert first.get_title() == "time 1 h" and scale.get_ylabel().startswith("probability (±")
    table = sm.scan(cell(), {"k": [5, 20]}, asked, 1, paths=100, seed=1)
    titles = [axis.get_title() for axis in sm.plot_scan(table).axes[:2]]
    assert titles == ["k = 5, time 1 h", "k = 20, time 1 h"]


def test_the_sensitivity_of_a_histogram_has_a_panel_for_each_parameter():
    asked, solve = sm.Histogram("X", range(20)), sm.MasterEquation()
    result = sm.sensitivity(cell(), asked, 1, ["k", "g"], levels=solve)
    heights = [labels(axis)[1] for axis in result.plot().axes]
    assert heights == ["d probability / d k", "d probability / d mRNA decay"]
    values = result.to_xarray()[str(asked)].sel(field="estimate", parameter="g", time=1)
    np.testing.assert_array_equal(values, result.value[19:])


def names(axis):
    return [tick.get_text() for tick in axis.get_yticklabels()]


def test_sensitivities_are_sorted_by_size_and_keep_their_names():
    model = build({"X": 0}, ["-> X: k", "X -> : g*X"], {"idle": 1, "k": 10, "g": 1})
    how = {"parameters": ["idle", "k", "g"], "levels": sm.MasterEquation()}
    (axis,) = sm.sensitivity(model, "X", 20, **how).plot().axes
    assert names(axis) == ["g", "k", "idle"]
    np.testing.assert_allclose([bar.get_width() for bar in axis.patches], [-10, 1, 0], atol=0.2)
    figure = sm.sensitivity(model, "X", TIMES[1:], **how).plot()
    assert legend(figure)[:3] == ["g", "k", "idle"] and figure.axes[0].get_yscale() == "linear"


def test_a_small_variable_is_not_flattened_by_a_large_one():
    bars = estimated(["X", "Z", "Y"], 0.5).plot().axes
    assert [names(axis) for axis in bars] == [["mean mRNA", "mean Y"], [""]]
    assert float(bars[1].texts[0].get_text()) == pytest.approx(9000 * np.exp(-0.005), abs=10)
    for variables, scale in ((["X", "Y"], "linear"), (["X", "Z"], "symlog")):
        simulated().plot(variables=variables, ax=(axis := Figure().subplots()))
        assert axis.get_yscale() == scale
    assert sm.plot_scan(scanned({"k": [1, 1000]}, TIMES)).axes[0].get_yscale() == "symlog"


def test_a_sedml_plot_draws_again_the_curves_that_it_flattens():
    chart = Chart("", tuple(Curve("t", y, "time", y, False) for y in ("1000", "1")), False, False)
    whole, low = plot_chart(chart, lambda curve: [Line(TIMES, float(curve.y) * TIMES)]).axes
    assert [np.nanmax(curves(axis), axis=1).tolist() for axis in (whole, low)] == [[2000, 2], [2]]


@pytest.mark.parametrize("baseline", [dict.fromkeys("kgX", ""), {"k": 10, "g": 1, "X": 5}])
def test_a_scan_of_one_parameter_at_a_time_has_a_panel_for_each(baseline):
    values = [2, 3, 4, 6]
    table = scanned([baseline | {x: v} for x in ("k", "g", "X") for v in values], 1)
    axes = sm.plot_scan(table).axes
    assert [axis.get_xlabel().split()[0] for axis in axes] == ["k", "mRNA", "mRNA"]
    for axis, means in zip(axes, table["estimate"].to_numpy().reshape(3, 4), strict=True):
        np.testing.assert_array_equal(axis.lines[0].get_data(), [values, means])
    assert len({axis.get_ylim() for axis in axes}) == 1
    sm.plot_scan(table, ax=(axis := Figure().subplots()))
    assert names(axis)[:2] == ["k = 2", "k = 3"]


def test_a_scan_of_random_values_has_points_against_each():
    table = scanned(
        dict(zip("kg", np.random.default_rng(1).uniform(1, 2, (2, 11)), strict=True)), 1
    )
    for name, axis in zip("kg", sm.plot_scan(table).axes, strict=True):
        points = table.sort_values(name)[[name, "estimate"]]
        np.testing.assert_array_equal(axis.lines[0].get_xydata(), points)
        assert axis.lines[0].get_linestyle() == "None"


def test_the_names_of_many_conditions_do_not_overlap():
    conditions = [f"wild type, treated with inhibitor {k}" for k in range(20)]
    table = scanned({"condition": conditions, "k": [10] * 20}, 0.1)
    figure = sm.plot_scan(table)
    figure.draw_without_rendering()
    boxes = [tick.get_window_extent() for tick in figure.axes[0].get_yticklabels()]
    assert [box.count_overlaps(boxes) for box in boxes] == [1] * 20


@pytest.mark.parametrize("every_firing", [False, True])
def test_paths_show_each_variable_as_text_and_in_a_notebook(every_firing):
    paths = simulated(variables=["X", "X < 2"], every_firing=every_firing)
    heading, _, row, _ = repr(paths).splitlines()
    assert "3 paths" in heading and "from time 0 h to time 2 h" in heading
    ends = [path[np.isfinite(path)][-1] for path in paths["X"]]
    expected = np.mean(ends), np.std(ends, ddof=1), np.nanmin(paths["X"]), np.nanmax(paths["X"])
    assert list(map(float, row.split()[1:])) == pytest.approx(expected, rel=1e-5)
    assert "<td>X &lt; 2</td>" in paths._repr_html_()
