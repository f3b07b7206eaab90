"""`--model FILE.py:FUNCTION`, with a model whose wear follows an input."""

from pathlib import Path

import numpy as np
import pytest

import hsm

FILE = Path(__file__).with_name("own_models.py")
THRESHOLD = 30


def own(function):
    return "--model", f"{FILE}:{function}"


@pytest.fixture(scope="module")
def data(tmp_path_factory, readings):
    path = tmp_path_factory.mktemp("own") / "fleet.csv"
    readings.to_csv(path, index=False)
    return path


@pytest.fixture(scope="module")
def fit(run, data):
    run("fit", data, *own("loaded"), "--input", "load", "--method", "map", "--out", data.with_name("fit.nc"))
    return data.with_name("fit.nc")


@pytest.fixture(scope="module")
def margin(readings):
    """How much more each unit can wear."""
    return THRESHOLD - readings.groupby("unit")["value"].last().to_numpy()


@pytest.fixture
def median_life(run, fit):
    return lambda *flags: run("predict", fit, *own("loaded"), *flags).table["rul_q50"]


def test_fit_finds_the_rate(fit):
    assert hsm.load(fit).summary().loc["rate", "mean"] == pytest.approx(1, abs=0.05)


def test_inputs_stay_as_they_last_were(median_life, data, margin):
    np.testing.assert_allclose(median_life(data), margin / [1, 2, 1, 2, 1, 2], rtol=0.05)


def test_future_sets_an_input(median_life, margin):
    np.testing.assert_allclose(median_life("--future", "load=2"), margin / 2, rtol=0.05)


def test_a_schedule_changes_an_input_at_an_age(median_life, margin, tmp_path):
    (tmp_path / "plan.csv").write_text("time,load\n0,0\n18,2\n")  # the units are 8 old, so they rest for 10
    np.testing.assert_allclose(median_life("--schedule", tmp_path / "plan.csv"), 10 + margin / 2, rtol=0.05)


def test_a_schedule_may_be_for_one_unit(median_life, margin, tmp_path):
    (tmp_path / "plan.csv").write_text("unit,time,load\n1,0,2\n")
    lives = median_life("--schedule", tmp_path / "plan.csv")
    np.testing.assert_allclose(lives, margin / [2, 2, 1, 2, 1, 2], rtol=0.05)


def test_a_new_unit_has_its_whole_life_ahead(run, fit):
    (row,) = run("predict", fit, *own("loaded"), "--new-unit", "--future", "load=1.5").table.itertuples()
    assert (row.unit, row.time) == ("new", 0)
    assert row.rul_q50 == pytest.approx(THRESHOLD / 1.5, rel=0.05)


def test_a_new_unit_needs_its_inputs(refusal, fit):
    assert "give a value for 'load'" in refusal("predict", fit, *own("loaded"), "--new-unit")


def test_simulate_takes_inputs(run):
    fleet = run("simulate", *own("loaded"), "--param", "rate=2", "--input", "load=10", "--units", 2).table
    np.testing.assert_allclose(fleet["value"], 20 * fleet["time"], atol=1)
    assert (fleet["load"] == 10).all()


def test_report_takes_the_model_again_even_if_it_has_a_built_in_name(run, data, tmp_path):
    run("fit", data, *own("wiener"), "--input", "load", "--method", "map", "--out", tmp_path / "fit.nc")
    run("report", tmp_path / "fit.nc", *own("wiener"), "--out", tmp_path / "report.html")
    assert "Laplace approximation" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("command", ["predict", "report", "simulate"])
def test_a_fit_holds_no_code(refusal, fit, tmp_path, command):
    assert "give the model 'loaded' again: with --model" in refusal(command, fit, "--out", tmp_path / "out")


def test_a_model_with_other_parameters_is_refused(refusal, fit):
    assert "Use the model that was fitted" in refusal("predict", fit, *own("with_another_parameter"))


def test_a_refused_filter_lists_the_pairs_that_work(refusal, data, tmp_path):
    message = refusal("fit", data, *own("skewed"), "--value", "value", "--filter", "kalman", "--out", tmp_path / "f.nc")
    cause, _, pairs = message.partition("These pairs")
    assert "the kalman filter cannot serve this model" in cause
    assert "pmmh + particle" in pairs
    assert "kalman" not in pairs


def test_a_likelihood_that_is_not_finite_names_the_site_unit_and_time(refusal, data, tmp_path):
    (tmp_path / "fit.nc").write_text("yesterday's")
    message = refusal("fit", data, *own("undefined_after_5"), "--method", "map", "--out", tmp_path / "fit.nc")
    assert "unit '1', time 6: the site 'increment'" in message
    assert (tmp_path / "fit.nc").read_text() == "yesterday's"


def test_an_error_in_the_model_names_its_line(refusal, data, tmp_path):
    line = next(number for number, text in enumerate(FILE.read_text().splitlines(), 1) if "laod" in text)
    message = refusal("fit", data, *own("misspelt"), "--input", "load", "--out", tmp_path / "fit.nc")
    assert f"own_models.py, line {line}" in message
    assert "'laod'. The fleet's inputs: 'load'. A column becomes one with --input" in message
