import warnings

import jax
import numpy as np
import numpyro.distributions as dist
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.checks import assert_share, fleet_of
from support.wear import random_walk

import hsm

TIMES = np.arange(4.0, 12)
FLEET = fleet_of(TIMES, np.outer([0.92, 0.95, 1.03], TIMES) + 0.05 * np.sin(3 * TIMES))
QUANTILES = {"rul_q05": 0.05, "rul_q50": 0.5, "rul_q95": 0.95}

pytestmark = pytest.mark.filterwarnings("error::hsm.HsmWarning")


def rows(times, values, unit="0", **columns):
    return hsm.Fleet.from_frame(pd.DataFrame({"unit": unit, "time": times, "value": values, **columns}))


def days(*numbers):
    return pd.Timestamp("2026-03-01") + pd.to_timedelta(numbers, "D")


def by_turns(monitor, fleet):
    return [monitor.update(fleet.where(fleet.time == time)) for time in np.unique(fleet.time)][-1]


def assert_agrees(table, forecast, draws):
    """Each is a sample of at least so many independent `draws`."""
    shorter = forecast.remaining_life.T[..., None] <= table[[*QUANTILES]].to_numpy()
    assert_share(shorter, np.array([*QUANTILES.values()]), count=draws // 2)
    np.testing.assert_array_equal(table["time"], forecast.time)


@pytest.fixture
def monitor(fit):
    with hsm.Monitor(fit) as monitor:
        yield monitor


@pytest.fixture(scope="module")
def expected(fit):
    with hsm.Monitor(fit) as monitor:
        return monitor.update(FLEET)


def test_many_small_updates_agree_with_one_forecast(fit, monitor, expected):
    table, forecast = by_turns(monitor, FLEET), fit.predict(FLEET)
    pd.testing.assert_frame_equal(table, expected)
    assert [*table][:7] == [*forecast.summary()][:7]
    assert_agrees(table, forecast, 1024)
    assert_share(forecast.remaining_life.T <= 1, table["risk"].to_numpy(), count=512)
    assert [*table["risk_alarm"]] == [False, False, True]


@pytest.mark.long
@pytest.mark.parametrize("model", ["learned-path", "multi-sensor"])
def test_updates_agree_with_a_forecast_when_units_have_traits(fit_file, model):
    fit = hsm.load(fit_file.with_name(f"{model}.nc"))
    some = fit.fleet.select(fit.fleet.units[:3])
    young = some.where(some.time < 0.6 * np.array([some.time[own].max() for own in some.rows])[some.unit])
    with hsm.Monitor(fit) as monitor:
        assert_agrees(by_turns(monitor, young), fit.predict(young), 128)


@pytest.mark.long
@pytest.mark.parametrize("filter", ["grid", "particle"])
def test_updates_agree_with_a_forecast_under_every_filter(filter):
    model, params = hsm.models.hidden_gamma(threshold=14), {"rate": 1.0, "scale": 0.1, "noise": 0.15}
    fit = hsm.assume(model, FLEET, params, filter=filter)
    with hsm.Monitor(fit) as monitor:
        assert_agrees(by_turns(monitor, FLEET), fit.predict(), 1024)


@settings(max_examples=5)
@given(st.lists(st.integers(0, 2), min_size=len(FLEET.time), max_size=len(FLEET.time)), st.integers(0, 2))
def test_neither_order_nor_repeats_change_the_table(fit, expected, files, repeated):
    with hsm.Monitor(fit) as monitor, warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*came late")
        for file in [*sorted({*files}), files[repeated]]:
            table = monitor.update(FLEET.where(np.equal(files, file)))
    pd.testing.assert_frame_equal(table, expected)


def test_an_update_reads_only_the_new_rows_and_compiles_nothing(monitor, monkeypatch):
    monitor.update(rows(np.arange(1, 200) / 50, np.arange(1, 200) / 50))
    events, lengths, entries = [], [], hsm.files.monitor_state.MonitorState.entries

    def listener(event, *_, **__):
        events.append(event)

    def spy(*arguments, **options):
        lengths.append(len((found := entries(*arguments, **options)).stamp))
        return found

    monkeypatch.setattr(hsm.files.monitor_state.MonitorState, "entries", spy)
    jax.monitoring.register_event_duration_secs_listener(listener)
    try:
        monitor.update(rows([4.5], [4.5]))
        assert max(lengths) <= 2
        monitor.update(rows(np.arange(40) / 10, np.arange(40) / 10, unit="another"))
    finally:
        jax.monitoring.unregister_event_duration_listener(listener)
    assert not [event for event in events if "compile" in event]


def test_a_late_reading_is_named_and_one_that_cannot_belong_is_left_out(monitor):
    monitor.update(rows([1, 2, 4, 5, 6], [1, 2, 4, 5, 6]))
    with pytest.warns(hsm.HsmWarning, match="unit '0': the reading at time 3 came late"):
        before = monitor.update(rows([3], [3]))
    for time, cause in ((4, "another reading then"), (4.5, "does not fit")):
        with pytest.warns(hsm.HsmWarning, match=f"at time {time} is left out: .*{cause}.*--replaced"):
            pd.testing.assert_frame_equal(monitor.update(rows([time], [0.1])), before)


def test_an_implausible_reading_raises_an_alarm_until_the_next_update(monitor):
    assert not monitor.update(rows([1, 2, 3], [1, 2, 3]))["reading_alarm"].item()
    for _ in range(2):
        assert monitor.update(rows([4], [0.0]))[["reading_alarm", "last_implausible"]].values.tolist() == [[True, 4]]
    monitor.update(rows([5, 6, 7], [1.0, 2.0, 3.0]))
    table = monitor.update(rows([8], [4.0]))
    assert not table["reading_alarm"].item()
    assert table["last_implausible"].item() >= 4


def test_readings_from_the_model_itself_seldom_raise_an_alarm(fit, monitor):
    fleet = fit.simulate(fleet_of(np.arange(1, 201) / 20, np.zeros((10, 200))))
    assert monitor.update(fleet)["reading_alarm"].sum() <= 2  # 2,000 readings give 0.12 on average


def test_a_reading_that_the_model_rules_out_counts_as_missing():
    model = random_walk(lambda x, step: 1.0, lambda x: dist.Uniform(x - 1, x + 1), fails=hsm.Threshold("x", above=9))
    with hsm.Monitor(hsm.assume(model, rows([1], [1]), {}, filter="particle")) as monitor:
        table = monitor.update(rows([0, 1, 2, 3], [50, 1, 70, 3]))
    assert table["last_implausible"].item() == 2
    assert 5 < table["rul_q50"].item() < 7


def test_a_replaced_unit_starts_anew_once(monitor):
    new = rows([1, 2], [1.1, 2.1])
    alone = monitor.update(rows([1, 2, 3], [1.1, 2.1, 3.0], unit="twin")).drop(columns="unit")
    monitor.update(rows(TIMES, TIMES))
    assert monitor.update(new, replaced="0")["time"][0] == 2
    monitor.update(rows([3], [3.0 + 1e-9]))
    with pytest.warns(hsm.HsmWarning, match="since been replaced"):
        monitor.update(rows(TIMES, TIMES))
    pd.testing.assert_frame_equal(monitor.update(new, replaced=["0"]).drop(columns="unit")[:1], alone)
    unread = monitor.update(replaced="0").iloc[0]
    assert unread["time"] == 0
    assert unread["rul_q05"] < 12 < unread["rul_q95"]
    with pytest.raises(hsm.DataError, match="'9' is said to be replaced"):
        monitor.update(replaced="9")


def test_a_failed_unit_has_no_life_and_takes_no_later_reading(monitor):
    monitor.update(rows([1, 2], [1, 2]))
    failed = monitor.update(rows([2], [2], failed=1))
    assert failed[["rul_q95", "risk"]].values.tolist() == [[0, 1]]
    with pytest.warns(hsm.HsmWarning, match="time 3 is left out: the unit had failed"):
        pd.testing.assert_frame_equal(monitor.update(rows([3], [0.1])), failed)


def test_a_row_without_a_reading_waits_for_the_next(monitor, fit):
    assert monitor.update(rows([1, 2, 3], [1, 2, np.nan]))["time"].item() == 2
    assert monitor.update(rows([2.5, 4], [2.5, 4]))["time"].item() == 4


def test_dates_count_from_a_units_first_reading_in_any_file(monitor, fit):
    monitor.update(rows(days(0, 1, 2), [0, 1, 2]))
    table, forecast = monitor.update(rows(days(2, 3, 4), [2, 3, 4])), fit.predict(rows(days(*range(5)), range(5)))
    assert_agrees(table, forecast, 1024)
    assert table["date"].item() == forecast.summary()["date"].item() == days(4)[0]
    assert table["date_q50"].item() == days(4 + int(table["rul_q50"].item()))[0]
    with pytest.raises(hsm.DataError, match="its times are dates, but those of these readings are ages"):
        monitor.update(rows([5], [5]))


@pytest.mark.parametrize("sent_before", [False, True])
def test_with_dates_the_new_part_is_told_from_the_old(monitor, sent_before):
    old, new, both = (
        rows(days(0, 1, 5), [0, 1, 5]),
        rows(days(7, 8), [0, 1]),
        rows(days(0, 1, 5, 7, 8), [0, 1, 5, 0, 1]),
    )
    monitor.update(old)
    if sent_before:
        assert monitor.update(new)["reading_alarm"].item()
    table = monitor.update(new if sent_before else both, replaced="0")
    assert table[["time", "reading_alarm"]].values.tolist() == [[1, False]]
    pd.testing.assert_frame_equal(monitor.update(both), table)


def test_readings_that_raised_an_alarm_can_go_to_a_new_part_later(monitor):
    for sent in (rows(days(0, 1, 5), [0, 1, 5]), rows(days(7), [0]), rows(days(8), [1])):
        monitor.update(sent)
    assert monitor.update(rows(days(7), [0]), replaced=0)["time"].item() == 1


def test_the_old_parts_failure_is_not_the_new_ones(monitor):
    whole = rows(days(0, 1, 2, 3, 4, 5), [0, 1, 2, 0, 1, 2], failed=[0, 0, 1, 0, 0, 0])
    monitor.update(rows(days(0, 1, 2), [0, 1, 2], failed=[0, 0, 1]))
    monitor.update(rows(days(3, 4), [0, 1]), replaced="0")
    table = monitor.update(whole)
    assert table["time"].item() == 2
    assert table["rul_q05"].item() > 8


def test_a_row_that_is_left_out_fails_no_unit(monitor):
    before = monitor.update(rows([1, 2, 3], [1, 2, 3]))
    with pytest.warns(hsm.HsmWarning, match="is left out"):
        pd.testing.assert_frame_equal(monitor.update(rows([2], [2.5], failed=1)), before)


def test_a_second_value_at_the_latest_time_is_told_of_and_an_empty_row_keeps_an_alarm(monitor):
    monitor.update(rows([1, 2], [1, 2]))
    with pytest.warns(hsm.HsmWarning, match="time 2 counts as a second one"):
        monitor.update(rows([2], [5.0]))
    assert monitor.update(rows([3], [np.nan]))["reading_alarm"].item()


def test_a_new_part_may_read_the_same_as_the_old_by_chance(monitor):
    monitor.update(rows([1, 2, 3], [1, 2, 3]))
    monitor.update(rows([1], [1]), replaced="0")
    assert monitor.update(rows([2], [2]))["time"].item() == 2


def test_files_that_split_a_units_sensors_and_inputs_add_up_to_the_whole():
    def sent(times, loads, **values):
        frame = pd.DataFrame({"unit": 0, "time": times, "load": loads, "p": np.nan, "q": np.nan} | values)
        return hsm.Fleet.from_frame(frame, value=["p", "q"], inputs="load")

    whole = sent([1, 2, 3], [1, np.nan, 2], p=[1, 2, 4], q=[1.2, 2.2, 4.2])
    loaded = random_walk(
        lambda x, step: step.inputs["load"], lambda x: dist.Normal(x, np.ones(2)), fails=hsm.Threshold("x", above=9)
    )
    fit = hsm.assume(loaded, whole, {})
    with hsm.Monitor(fit) as at_once, hsm.Monitor(fit) as by_parts:
        by_parts.update(sent([1], [1], p=[1]))
        by_parts.update(sent([1], [1], p=[1], q=[1.2]))
        table = by_parts.update(sent([2, 3], [np.nan, 2], p=[2, 4], q=[2.2, 4.2]))
        pd.testing.assert_frame_equal(table, at_once.update(whole))
        with pytest.warns(hsm.HsmWarning, match="time 3 was sent before with other inputs"):
            by_parts.update(sent([3], [7], p=[4], q=[4.2]))


def test_what_is_no_fit_and_bad_limits_are_refused(fit):
    with pytest.raises(hsm.DataError, match="risk limit must be from 0 to 1"):
        hsm.Monitor(fit, risk_limit=5)
    with pytest.raises(hsm.DataError, match="expected a Fit"):
        hsm.Monitor("fit.nc")
