import numpy as np
import pytest
import xarray as xr
from matplotlib.colors import to_hex, to_rgba_array

from rwpipe import StudyError, figure_names, plot, run_study
from rwpipe.presentation.figures import marks, style
from rwpipe.presentation.figures.layout import Sheet
from rwpipe.presentation.figures.markovian import sample_field
from tests.support.references import DATA, assert_within


@pytest.mark.parametrize(
    ("errors", "resolved", "signs"),
    [
        ([0.4, 0.001, -0.05], [True, True, True], "++−"),
        ([0.4, 0.001, -0.05], [True, True, False], ""),
        ([-0.4, -0.2, -0.1], [True, True, True], ""),
    ],
)
def test_signs_are_shown_only_where_resolved_errors_have_both(errors, resolved, signs):
    columns = {"bias": errors, "bias_stderr": np.where(resolved, 0, 1)}
    curve = xr.Dataset({name: ("steps", values) for name, values in columns.items()})
    (axes,) = Sheet(1).axes
    marks.draw_errors(axes, [2, 4, 8], curve, "bias", style.look(0), None)
    assert "".join(text.get_text() for text in axes.texts) == signs


def panels(figure):
    return [axes for axes in figure.axes if axes.get_label() != "<colorbar>"]


def legend(figure):
    """The colour of each entry."""
    legends = [axes.get_legend() for axes in figure.axes if axes.get_legend()]
    pairs = [zip(each.texts, each.legend_handles, strict=True) for each in legends]
    return {text.get_text(): colour(handle) for found in pairs for text, handle in found}


def colour(artist):
    return to_hex(to_rgba_array(artist.get_color())[0])


def has_points(line):
    return np.isfinite(np.asarray(line.get_ydata(), dtype=float)).any()


@pytest.mark.ci_only
def test_no_frame_is_empty_and_no_legend_lists_what_is_not_drawn(crowded):
    one = crowded.isel(hurst=0, scheme=0)
    compared = ["schemes_square", "error_split_square", "smile", "rate_against_strike"]
    figures = [plot(crowded, name) for name in [*compared, "local_slopes", "strong_errors"]]
    figures += [plot(one, name) for name in ("weak_errors_H0.1", "weak_errors_of_square", "smile")]
    for axes in (axes for figure in figures for axes in panels(figure)):
        assert any(has_points(line) for line in axes.lines if colour(line) != style.GREY)
        for handle in axes.get_legend_handles_labels()[0]:
            assert has_points(handle[0] if isinstance(handle, tuple) else handle)


def test_every_payoff_is_drawn_or_named_as_left_out(crowded):
    figure = plot(
        crowded.isel(hurst=0, scheme=0).sel({"method": "monte_carlo"}), "weak_errors_H0.1"
    )
    puts, others = panels(figure)
    assert len({colour(line) for line in puts.lines} - {style.GREY}) == 9
    assert [axes.get_ylabel() for axes in figure.axes if axes not in (puts, others)] == ["strike"]
    assert {"digital 1", "$x^{3}$"} < {entry.split(":")[0] for entry in legend(figure)}
    assert figure.get_supxlabel() == "Not drawn (zero bias): $x^{2}$."


def test_a_scheme_keeps_a_colour_of_its_own_in_every_figure(crowded):
    names = ["schemes_cubic", "error_split_cubic", "smile", "local_slopes", "strong_errors"]
    figures = [plot(crowded.isel(hurst=0), name) for name in names]
    figures.append(plot(crowded.isel(scheme=[2, 1]), "schemes_cubic"))
    colours = {}
    for scheme in ("left-point", "hybrid, cell means", "Markovian"):
        found = [{c for text, c in legend(f).items() if text.startswith(scheme)} for f in figures]
        assert all(found[2:5])
        (colours[scheme],) = set().union(*found)
    assert len(set(colours.values())) == 3
    assert len({style.look(index)["color"] for index in range(64)}) == 64


def test_strikes_and_formulas_are_typeset_and_stored_names_stay():
    model = {"kind": "rough_stein_stein", "v0": 0.2, "eta": 0.3, "rho": -0.7}
    payoffs = {"wing": {"put": [np.exp(-0.2), 0.9]}, "shifted": "(x + 1.5)**3"}
    summary = run_study("quick", model=model, hurst=0.1, methods="exact", payoffs=payoffs)
    entries = [entry.split(":")[0] for entry in legend(plot(summary, "weak_errors_H0.1"))]
    assert entries[:3] == ["put 0.82", "put 0.9", "$(x + 1.5)^{3}$"]
    assert summary.payoff[0] == "wing 0.8187307530779818"


@pytest.mark.parametrize(
    "selection",
    [{"hurst": 0.15}, {"payoff": "cubic", "method": "exact"}, {"steps": [4, 8]}, {"steps": 8}],
)
def test_plot_takes_any_selection(selection):
    summary = run_study("quick", methods="exact").sel(selection)
    assert all(panels(plot(summary, name)) for name in figure_names(summary))


def test_plot_takes_a_path_also_of_an_old_result_and_refuses_what_is_no_summary(finished):
    assert panels(plot(finished.root)) and panels(plot(str(DATA / "format-1.zip")))
    summary = run_study("quick", methods="exact")
    with pytest.raises(StudyError, match="which hurst"):
        plot(summary.sel(hurst=0.15, drop=True))
    with pytest.raises(StudyError, match="no summary"):
        plot(summary.rate)


@pytest.mark.filterwarnings("ignore:A few paths carry")
def test_every_kind_of_figure_draws_even_with_nothing_to_show():
    study = {
        "model": {"kind": "rough_bergomi", "xi": 0.04, "eta": 1.5, "rho": -0.7},
        "samples": 30_000,
    }
    study |= {"payoffs": {"call": {"call": 1.3}, "zero": "0"}, "hurst": [0.1, 0.3, 0.5]}
    summary = run_study(
        study, steps=[1, 2, 4], reference_steps=32, schemes=["left_point", "markovian"]
    )
    kinds = {
        "smile",
        "rate_map",
        "schemes_zero",
        "error_split_call",
        "markovian_field",
        "local_slopes",
    }
    assert kinds < set(figure_names(summary))
    for name in [*kinds, "weak_errors_of_zero", "error_split_zero"]:
        assert plot(summary, name)._repr_png_().startswith(b"\x89PNG")


def test_a_level_lost_in_noise_is_drawn_only_as_an_upper_limit():
    summary = run_study(
        "quick", hurst=0.1, samples=5000, methods="monte_carlo", payoffs={"d": "heaviside(x)"}
    )
    resolved = (abs(summary.step_bias) > 3 * summary.step_bias_stderr).values.ravel()
    lines = plot(summary).axes[0].lines
    marks = {line.get_marker(): list(line.get_xdata()) for line in lines}
    assert (
        marks["o"] == list(summary.steps[resolved])
        and marks["v"] == list(summary.steps[~resolved]) != []
    )


def test_the_drawn_field_has_the_papers_covariance():
    rates = np.array([0.5, 30.0])
    ends = np.array([sample_field(rates, 2.0, 3, seed)[-1] for seed in range(3000)])
    products = ends[:, :, None] * ends[:, None, :]
    expected = -np.expm1(-2 * np.add.outer(rates, rates)) / np.add.outer(rates, rates)
    assert_within(products.mean(axis=0), expected, products.std(axis=0) / 3000**0.5)
