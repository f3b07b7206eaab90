"""Fit, predict, report and simulate with a built-in model, on a file whose columns must be named."""

import numpy as np
import pandas as pd
import pytest

import hsm

NAMES = {"unit": "pump", "time": "run", "value": "gap"}
FLAGS = ("--unit", "pump", "--time", "run", "--value", "gap", "--model", "wiener")
COLUMNS = ["unit", "time", "rul_mean", "rul_q05", "rul_q50", "rul_q95", "p_beyond_horizon"]
THRESHOLD = 20


@pytest.fixture(scope="module")
def table(readings):
    return readings.assign(value=readings["value"] / readings["load"]).rename(columns=NAMES)


@pytest.fixture(scope="module")
def data(tmp_path_factory, table):
    path = tmp_path_factory.mktemp("pumps") / "pumps.csv"
    table.to_csv(path, index=False)
    return path


@pytest.fixture(scope="module")
def fitting(run, data):
    return run("fit", data, *FLAGS, "--threshold", THRESHOLD, "--out", data.with_name("fit.nc"))


@pytest.fixture(scope="module")
def fit(fitting, data):
    return data.with_name("fit.nc")


@pytest.fixture
def predict(run, fit, tmp_path):
    """The forecast for a table of readings."""

    def predict(table, *flags):
        table.to_csv(tmp_path / "now.csv", index=False)
        return run("predict", fit, tmp_path / "now.csv", *flags).table

    return predict


def test_fit_tells_its_choice_and_its_estimates_on_standard_error(fitting, fit):
    assert fitting.out == ""
    assert "Fitted wiener to 6 units by nuts + kalman" in fitting.err
    assert all(word in fitting.err for word in ("diffusion", "r_hat", f"Wrote {fit}"))
    assert hsm.load(fit).summary().loc["rate", "mean"] == pytest.approx(1, abs=0.1)


def test_predict_prints_a_row_for_each_unit(run, fit, table):
    outcome, last = run("predict", fit), table.groupby("pump")["gap"].last()
    forecast = outcome.table
    assert list(forecast) == COLUMNS
    assert list(forecast["unit"]) == list("123456")
    assert (forecast["time"] == 8).all()
    np.testing.assert_allclose(forecast["rul_q50"], THRESHOLD - last, rtol=0.1)
    assert "unit," not in outcome.err


def test_out_takes_the_place_of_standard_output(run, fit, tmp_path):
    assert run("predict", fit, "--out", tmp_path / "rul.csv").out == ""
    assert (tmp_path / "rul.csv").read_text() == run("predict", fit).out


def test_the_seed_decides_the_forecast(run, fit):
    assert run("predict", fit, "--seed", 1).out == run("predict", fit, "--seed", 1).out != run("predict", fit).out


def test_predict_reads_columns_as_fit_did_unless_told_otherwise(run, fit, predict, table):
    expected = run("predict", fit).table
    pd.testing.assert_frame_equal(predict(table), expected)
    pd.testing.assert_frame_equal(predict(table.rename(columns={"gap": "play"}), "--value", "play"), expected)


def test_the_order_of_rows_and_missing_readings_change_nothing(predict, table):
    holed = table.assign(gap=table["gap"].mask(table["run"] == 3))
    pd.testing.assert_frame_equal(predict(holed.sample(frac=1, random_state=0)), predict(holed.dropna()), rtol=0.02)


def test_a_lone_reading_one_at_time_0_and_repeated_times_are_fine(predict, table):
    odd = [("lone", 4, 4.0), ("new", 0, 0.0), ("twice", 6, 5.9), ("twice", 6, 6.1)]
    forecast = predict(pd.concat([table, pd.DataFrame(odd, columns=[*NAMES.values()])])).set_index("unit")
    np.testing.assert_allclose(forecast.loc[["lone", "new", "twice"], "rul_q50"], [16, 20, 14], rtol=0.1)


def test_a_failed_unit_has_no_life_left(predict, table):
    forecast = predict(table.assign(failed=table["pump"] == 2))
    assert list(forecast["rul_q95"] == 0) == [False, True, False, False, False, False]


def test_units_that_never_reach_the_threshold_end_at_the_horizon(run, fit):
    outcome = run("predict", fit, "--threshold", 1000, "--horizon", 50)
    assert (outcome.table[COLUMNS[2:]] == [50, np.inf, np.inf, np.inf, 1]).all(axis=None)
    assert "6 of 6 units may outlive the horizon of 50" in outcome.err


def test_unconverged_chains_warn_and_the_warning_follows_the_fit(run, data, tmp_path):
    fitting = run("fit", data, *FLAGS, "--threshold", THRESHOLD, "--draws", 20, "--out", tmp_path / "short.nc")
    assert "warning: the chains have not converged" in fitting.err
    assert "warning: in this fit, the chains have not converged" in run("predict", tmp_path / "short.nc").err


def test_report_shows_the_units_of_data(run, fit, table, tmp_path):
    table.assign(pump="bilge-" + table["pump"].astype(str)).to_csv(tmp_path / "now.csv", index=False)
    outcome = run("report", fit, "--data", tmp_path / "now.csv", "--out", tmp_path / "report.html")
    assert outcome.out == ""
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert all(f"bilge-{number}" in page for number in range(1, 7))


def test_simulate_follows_the_parameters_that_it_is_given(run):
    params = ("--param", "rate=3", "--param", "diffusion=0.01", "--param", "noise=0.01")
    fleet = run("simulate", "--model", "wiener", *params, "--units", 2, "--readings", 4, "--until", 8).table
    assert list(fleet) == ["unit", "time", "value"]
    assert list(fleet["time"]) == [2, 4, 6, 8] * 2
    np.testing.assert_allclose(fleet.groupby("unit")["value"].diff().dropna(), 6, atol=0.1)


def test_simulate_runs_new_units_of_a_fit_to_failure(run, fit):
    fleet = run("simulate", fit, "--units", 3, "--until", 40, "--run-to-failure").table
    last = fleet.groupby("unit").last()
    assert list(last["failed"]) == [1, 1, 1]
    assert last["gap"].between(THRESHOLD - 1, THRESHOLD + 4).all()


@pytest.mark.parametrize(
    ("command", "flags", "cause"),
    [
        ("predict", "--horizon -1", "the horizon must be a positive"),
        ("predict", "--threshold nan", "the threshold must be a finite number"),
        ("predict", "--model hidden-gamma", "is a fit of 'wiener', not of 'hidden-gamma'"),
        ("predict", "--future load=2", "'load' is not an input of this fit"),
        ("predict", "--future load=2 --schedule plan.csv", "either --future or --schedule"),
        ("predict", "now.csv --new-unit", "either DATA or --new-unit"),
        ("predict", "absent.csv", "absent.csv: "),
        ("report", "--data absent.csv", "absent.csv: "),
        ("report", "--model own.py:wear", "0 of the fits are of your own models"),
        ("simulate", "--param rate=1", "leave out --param"),
    ],
)
def test_a_refused_command_leaves_its_output_as_it_was(refusal, fit, tmp_path, command, flags, cause):
    out = tmp_path / "kept"
    out.write_text("yesterday's")
    assert cause in refusal(command, fit, *flags.split(), "--out", out)
    assert {path: path.read_text() for path in tmp_path.iterdir()} == {out: "yesterday's"}


def test_predict_names_the_column_that_the_fit_expects(refusal, fit, table, tmp_path):
    table.drop(columns="gap").to_csv(tmp_path / "now.csv", index=False)
    assert "now.csv: no column 'gap'" in refusal("predict", fit, tmp_path / "now.csv")


def test_a_truncated_fit_is_refused(refusal, fit, tmp_path):
    (tmp_path / "half.nc").write_bytes(fit.read_bytes()[: fit.stat().st_size // 2])
    assert "half.nc: not a fit file, or one that was cut short" in refusal("predict", tmp_path / "half.nc")


COSTS = ("--replace-cost", 100, "--failure-cost", 500)


@pytest.fixture(scope="module")
def policies(run, fit, data):
    chosen = ("--policies", "ideal,corrective,age,risk-limit", "--simulated", 64)
    return run("policy", fit, data, *COSTS, *chosen, "--out", data.with_name("policies")), data.with_name("policies")


def test_policy_writes_its_table_report_and_policies(policies):
    outcome, folder = policies
    table = pd.read_csv(folder / "costs.csv")
    pd.testing.assert_frame_equal(table, outcome.table)
    assert table.columns[:4].tolist() == ["policy", "cost_rate", "failure_share", "mean_life"]
    assert table.sort_values("cost_rate")["policy"].tolist() == ["ideal", "risk-limit", "age", "corrective"]
    assert {path.stem for path in folder.glob("*.json")} == {"corrective", "age", "risk-limit"}
    for text in (outcome.err, (folder / "report.html").read_text()):
        assert "64 other simulated lives" in text


def test_decide_and_the_report_agree_on_who_is_replaced(run, fit, table, policies, tmp_path):
    table.assign(gap=table["gap"] + 11.5 * (table["pump"] == 2)).to_csv(now := tmp_path / "now.csv", index=False)
    policy = ("--policy", policies[1] / "risk-limit.json")
    decisions = run("decide", fit, now, *COSTS, *policy).table
    assert decisions.query("decision == 'replace now'")["unit"].tolist() == ["2"]
    run("report", fit, "--data", now, *COSTS, *policy, "--out", tmp_path / "report.html")
    assert "Replace 1 unit now</b>: 2" in (tmp_path / "report.html").read_text()


def test_costs_and_policies_that_do_not_fit_are_refused(refusal, fit, policies):
    assert "--failure-cost is missing" in refusal("decide", fit, *COSTS[:2])
    assert "--replace-cost is missing" in refusal("report", fit, *COSTS[2:])
    assert "the failure cost is -5.0" in refusal("policy", fit, *COSTS[:3], -5)
    assert "no policy 'aged'" in refusal("policy", fit, *COSTS, "--policies", "aged", "--out", policies[1])
    other = refusal("decide", fit, *COSTS, "--threshold", 15, "--policy", policies[1] / "age.json")
    assert "age.json: the policy age was made for another fit" in other
