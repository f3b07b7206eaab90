"""The page for one fit and for several, and what `write_report` refuses."""

import re
from dataclasses import replace

import matplotlib
import matplotlib.pyplot
import numpy as np
import pytest

import hsm


def test_units_come_first_then_the_verdict_then_the_diagnostics(page):
    assert page.sections == ["units", "verdict", "diagnostics"]
    links = {attributes["href"] for tag, attributes in page.tags if tag == "a"}
    assert "#verdict" in links
    assert links <= {f"#{attributes['id']}" for _, attributes in page.tags if "id" in attributes}


def test_units_are_in_order_of_urgency_and_ended_ones_apart(page):
    plotted = [alt.split()[1] for alt in page.pictures if alt.startswith("Unit ")]
    assert plotted == ["b", "<b>$c^$", "a", "d", "e", "f"]
    running, ended = page.text.split("Each unit's wear")[0].split("Past the threshold, or failed")
    assert "Unit b is the most urgent" in running
    assert "1 unit is already past the threshold" in running
    assert "e 13 past the threshold f 10 failed" in ended


def test_the_table_holds_the_forecast(page, sampled):
    row = sampled.predict().summary().set_index("unit").loc["a"]
    assert f"a 3 about {row.rul_q50:.3g} {row.rul_q05:.3g} to {row.rul_q95:.3g}" in page.text


def test_names_stay_text(page):
    assert "<b>$c^$" in page.text
    assert "<b>$c^$" not in page.source
    assert "$wear^$ <i>" not in page.source


def test_the_chance_of_being_past_the_threshold_is_told(write, assumed, fleet):
    near = fleet.select(["b"])
    near = replace(near, values=near.values - near.values[-1] + 9.9)
    past = assumed.predict(near).risk(0).iloc[0, 0]
    assert 0.05 < past < 0.5
    assert f"{past:.0%} chance that it is already past the threshold" in write(assumed, fleet=near).text


def test_control_codes_in_names_are_spelled_out(write, assumed, fleet):
    page = write(assumed, fleet=replace(fleet.select(["a"]), units=("a\x1b\0\u202e\"' onload=",)))
    assert """Unit a\\x1b\\x00\\u202e"' onload= has""" in page.text
    assert not {*"\x1b\0\u202e"} & {*page.source}
    assert not any("onload" in attributes for _, attributes in page.tags)


def test_a_fit_with_warnings_is_not_to_be_trusted(page, sampled):
    assert page.text.index("Do not rely on this fit yet") < page.text.index("Units by urgency")
    assert sampled.warnings[0][1:] in page.text
    assert sampled.reason in page.text


def test_each_parameter_has_its_row_and_plots(page):
    for name in ("rate", "diffusion", "noise"):
        assert {f"Prior and posterior of {name}", f"Trace of {name}", f"Ranks of {name}"} <= set(page.pictures)
        assert re.search(rf"{name}( [-\d.,]+){{8}}", page.text)
    assert page.path.stat().st_size < 1_500_000


def test_a_lone_chain_with_divergences_is_plotted_and_matplotlib_is_left_alone(write, sampled, fleet):
    groups = {
        name: group.isel(chain=[0], missing_dims="ignore") for name, group in sampled._saved.posterior.groups.items()
    }
    groups["sample_stats"] = groups["sample_stats"].assign(diverging=(("chain", "draw"), [np.arange(80) % 9 == 0]))
    lone = hsm.Fit(sampled._saved._replace(posterior=replace(sampled._saved.posterior, groups=groups)), sampled._model)
    before = dict(dict.items(matplotlib.rcParams))
    assert "Ranks of rate" in write(lone, fleet=fleet.select(["a"])).pictures
    assert dict(dict.items(matplotlib.rcParams)) == before
    assert not matplotlib.pyplot.get_fignums()


def test_given_parameters_have_no_draws_to_plot_and_a_short_horizon_is_said(write, assumed, fleet):
    page = write(assumed, fleet=fleet.select(["d"]), horizon=2.0)
    assert "Use this fit with care" in page.text
    assert "no traces, ranks or posterior" in page.text
    assert not any("rate" in alt for alt in page.pictures)
    assert "No running unit is likely to fail within the horizon of 2." in page.text
    assert "more than 2 beyond the horizon" in page.text


def test_a_large_fleet_is_capped_and_costs_one_forecast(write, assumed, monkeypatch):
    monkeypatch.setattr("hsm.report.page._MOST_UNITS", 2)
    monkeypatch.setattr("hsm.report.units._MOST_ROWS", 3)
    for whole in ("remaining_life", "risk"):
        monkeypatch.setattr(hsm.Forecast, whole, property(lambda _: pytest.fail("every unit's draws were read")))
    calls = []
    for method in (hsm.Fit.predict, hsm.Fit.states):

        def spy(fit, fleet, *, method=method, **options):
            calls.append((method.__name__, fleet and fleet.units))
            return method(fit, fleet, **options)

        monkeypatch.setattr(hsm.Fit, method.__name__, spy)
    page = write(assumed)
    assert calls == [("predict", None), ("states", ("<b>$c^$", "b"))]
    assert "Only the 2 most urgent of 6 units are plotted" in page.text
    assert "The table shows the first 3 of 4 units" in page.text


def test_notes_are_shown_and_the_same_seed_gives_the_same_file(write, assumed, fleet):
    odd = fleet.select(["a"])
    odd = replace(odd, values=odd.values - 30 * (odd.time > 2)[:, None])
    first, second = (write(assumed, fleet=odd) for _ in range(2))
    assert "far outside the fitted range" in first.text
    assert first.source == second.source


def test_several_fits_are_compared_first(write, sampled, optimised, fleet):
    page = write({"<nuts>": sampled, "_$map^$": optimised}, fleet=fleet.select(["a", "b"]), refit=False)
    assert page.sections == ["comparison", "units", "verdict", "diagnostics", "verdict-2", "diagnostics-2"]
    assert "cannot tell it apart" in page.text
    assert "Stacking weight" in page.text
    assert "no chains to trace or rank" in page.text
    assert {"Posteriors of rate", "Remaining life of the most urgent units under each fit"} <= set(page.pictures)
    assert page.pictures.count("Trace of rate") == 1
    assert "<nuts>" not in page.source


def test_bad_arguments_are_refused_before_any_forecast(sampled, assumed, tmp_path, monkeypatch):
    monkeypatch.setattr(hsm.Fit, "predict", lambda *_, **__: pytest.fail("a forecast was started"))
    path = tmp_path / "report.html"
    path.write_text("old")
    for fits, options, message in [
        ([], {}, "at least one fit"),
        ("fit.nc", {}, "expected a Fit"),
        ([sampled, assumed], {}, "point estimate"),
        (hsm.Fit(assumed._saved, None), {}, "holds no code"),
        (assumed, {"horizon": -1}, "horizon"),
        (assumed, {"fleet": "now.csv"}, "expected a Fleet"),
    ]:
        with pytest.raises(hsm.HsmError, match=message):
            hsm.report.write_report(fits, path, **options)
    assert path.read_text() == "old"
    with pytest.raises(hsm.DataError, match="no folder"):
        hsm.report.write_report(assumed, tmp_path / "absent" / "report.html")
