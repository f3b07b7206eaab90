"""The plots that are public, and the ranges that plots choose."""

import io

import numpy as np
import pytest
from scipy.stats import norm
from support.checks import assert_within_errors

import hsm
from hsm.report import style
from hsm.report.check_plots import _band
from hsm.report.parameter_plots import prior_figure
from hsm.report.unit_plot import _view
from hsm.report.wording import number, percent, within


def test_a_unit_plot_holds_its_readings_and_threshold(assumed, fleet):
    figure = hsm.report.plot_unit(assumed, "<b>$c^$")
    figure.savefig(io.BytesIO())  # fails if a name is read as mathematics
    lines = {line.get_label(): line for line in figure.axes[0].lines}
    np.testing.assert_array_equal(lines["readings"].get_ydata(), fleet.select(["<b>$c^$"]).values[:, 0])
    assert set(lines["threshold"].get_ydata()) == {10}
    assert lines["forecast"].get_ydata()[-1] > 10
    with pytest.raises(hsm.DataError, match="no unit 'z'"):
        hsm.report.plot_unit(assumed, "z")


def test_the_risk_plot_shows_running_units_most_urgent_first(assumed):
    forecast = assumed.predict()
    names = [text.get_text().strip() for text in hsm.report.plot_risk(forecast).legends[0].texts]
    assert names == ["b", r"<b>\$c^\$", "a", "d"]
    (line,) = hsm.report.plot_risk(forecast, ["a"]).axes[0].lines
    np.testing.assert_allclose(line.get_ydata(), forecast.risk(line.get_xdata())["a"])
    with pytest.raises(hsm.DataError, match="no unit 'z'"):
        hsm.report.plot_risk(forecast, ["z"])


@pytest.mark.parametrize("name", ["$a^$", r"\$a^$", r"\\$a^\\$", "$" * 61, "a\x1b\0\udc80"])
@pytest.mark.filterwarnings("error")
def test_a_label_is_never_mathematics_or_a_control_code(name):
    figure, axes = style.single()
    style.name_axes(axes, x=name)
    assert figure._repr_png_().startswith(b"\x89PNG")


def test_each_plot_of_a_parameter_stands_alone(sampled, optimised):
    draws = sampled.to_arviz()["posterior"]["rate"].to_numpy()
    traces = hsm.report.plot_trace(sampled, "rate").axes[0].lines
    np.testing.assert_array_equal([line.get_ydata() for line in traces[:2]], draws)
    assert hsm.report.plot_ranks(sampled, "rate").get_suptitle() == "rate"
    for figure, names in [
        (hsm.report.plot_prior_and_posterior(sampled, "rate"), ["prior", "posterior"]),
        (hsm.report.plot_posteriors({"map": optimised, "nuts": sampled}, "rate"), ["map", "nuts"]),
    ]:
        assert [text.get_text().strip() for text in figure.legends[0].texts] == names
        values, heights = figure.axes[0].lines[1].get_data()
        assert np.quantile(draws, 0.1) < values[heights.argmax()] < np.quantile(draws, 0.9)


def test_each_plot_of_the_checks_stands_alone(optimised, fleet):
    real, simulated = (hsm.report.plot_paths(optimised, simulated=flag).axes[0] for flag in (False, True))
    readings = fleet.values[fleet.rows[0], 0]
    np.testing.assert_array_equal(real.lines[0].get_ydata(), readings[~np.isnan(readings)])
    assert real.get_ylim() == simulated.get_ylim()
    assert (real.lines[0].get_ydata() != simulated.lines[0].get_ydata()).all()
    assert 0.5 < hsm.report.plot_check(optimised, "coverage").axes[0].lines[0].get_xdata()[0] <= 1


def test_the_band_of_a_large_fleet_holds_nine_tenths_though_it_has_few_replicas():
    replicas = np.random.default_rng(0).standard_normal((8, 2000))
    low, high = _band(np.ones(2000), replicas)[1]
    assert_within_errors(norm.cdf(high) - norm.cdf(low), 0.9, np.sqrt(0.9 * 0.1 / replicas.size))


def test_lives_side_by_side_are_of_the_most_urgent_units(assumed):
    axes = hsm.report.plot_lives(assumed).axes[0]
    assert [label.get_text() for label in axes.get_yticklabels()] == ["b", r"<b>\$c^\$", "a", "d"]
    row = assumed.predict().summary().set_index("unit").loc["b"]
    np.testing.assert_allclose(axes.lines[0].get_xdata(), [row.rul_q05, row.rul_q95], rtol=1e-6)


def test_a_plot_that_a_fit_cannot_give_is_refused_with_the_cause(assumed, optimised):
    for plot, arguments, cause in [
        (hsm.report.plot_trace, (optimised, "rate"), "no order to trace"),
        (hsm.report.plot_ranks, (optimised, "rate"), "no chains to rank"),
        (hsm.report.plot_prior_and_posterior, (assumed, "rate"), "too few draws"),
        (hsm.report.plot_posteriors, ([optimised], "speed"), "no parameter 'speed'"),
        (hsm.report.plot_check, (optimised, "shape"), "must be one of"),
        (hsm.report.plot_paths, ("fit.nc",), "expected a Fit"),
    ]:
        with pytest.raises(hsm.HsmError, match=cause):
            plot(*arguments)


@pytest.mark.parametrize(("thresholds", "top"), [([], 5), ([np.full(40, 3.0)], 4), ([np.full(40, 1e6)], 5)])
def test_an_exploding_fan_or_a_far_threshold_leaves_the_readings_readable(thresholds, top):
    fan = np.outer(np.append(np.linspace(1, 2, 20), np.geomspace(2, 1e300, 20)), np.ones(5))
    low, high = _view(np.array([0, np.nan, 1]), fan, thresholds)
    assert -1 < low < 0
    assert 3 < high < top


@pytest.mark.parametrize("fold", [np.asarray, np.abs])
def test_a_heavy_tailed_prior_leaves_the_posterior_readable(fold):
    rng = np.random.default_rng(0)
    low, high = prior_figure(fold(1e4 * rng.standard_cauchy(1000)), rng.normal(3, 0.01, 1000)).axes[0].get_xlim()
    assert 2.5 < low < 2.97
    assert 3.03 < high < 3.5


def test_numbers_read_plainly():
    assert [number(x) for x in (1234.5, 0.012345, -0.0, 2.5e-7)] == ["1,230", "0.0123", "0", "2.5e-07"]
    assert [within(*x) for x in ((0.015, 0.0017), (12345.6, 300), (1.2341e-9, 2e-11))] == [
        "0.0150",
        "12,350",
        "1.234e-09",
    ]
    assert [percent(x) for x in (0, 0.001, 0.5, 0.999, 1)] == ["0%", "under 1%", "50%", "over 99%", "100%"]
