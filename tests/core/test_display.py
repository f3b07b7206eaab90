import numpy as np
import pandas as pd
import pytest

import hsm
from hsm.core.display import as_html, printable

NAME, SHOWN = "<img src=x>&\x1b", r"&lt;img src=x&gt;&amp;\x1b"
TABLE = pd.DataFrame({"mean": [1.5]}, [NAME])


def test_ordinary_text_in_any_script_is_left_alone():
    text = "Süd\u00a01 泵\u3000می\u200cخ"
    assert printable(text) == text


def test_all_text_is_escaped():
    shown = as_html(NAME, pd.DataFrame({NAME: [NAME]}, pd.Index([NAME], name=NAME)), notes=[NAME], warnings=[NAME])
    assert shown.count(SHOWN) == 7
    assert "<img" not in shown


def test_a_long_table_shows_its_two_ends():
    shown = as_html("units", pd.DataFrame({"life": np.arange(100_000.0)}), index=False)
    assert "<td>99,999</td>" in shown
    assert "100000 rows" in shown
    assert len(shown) < 5000


@pytest.mark.parametrize(
    "result",
    [
        hsm.Comparison(TABLE, TABLE, TABLE, (NAME,)),
        hsm.Reliability(TABLE, TABLE, TABLE["mean"]),
        hsm.HittingTimes(pd.Series([0.0], [1.5]), None, NAME),
        hsm.Tracking([NAME], TABLE, TABLE.assign(unit=NAME, variable="rate"), None, None, None, None),
        hsm.maintenance.Study(TABLE, {}, None, TABLE, hsm.maintenance.Costs(1, 2), (), None),
    ],
    ids=lambda result: type(result).__name__,
)
def test_a_result_shows_its_table_in_a_notebook(result):
    assert SHOWN in result._repr_html_()
    assert "<td>1.5</td>" in result._repr_html_()
