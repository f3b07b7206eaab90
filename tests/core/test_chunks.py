import numpy as np
import pandas as pd
from hypothesis import given
from hypothesis import strategies as st

import hsm
from hsm.core.chunks import part, similar_units, together


def of_lengths(lengths):
    unit, time = np.repeat(np.arange(len(lengths)), lengths), np.concatenate([np.arange(n) for n in lengths])
    return hsm.Fleet.from_frame(pd.DataFrame({"unit": unit, "time": time, "value": unit + time / 7}))


@given(st.lists(st.sampled_from([1, 3, 50, 700, 20_000]), min_size=1, max_size=12))
def test_chunks_hold_each_unit_once_with_little_padding(lengths):
    chunks, lengths = similar_units(of_lengths(lengths), None), np.array(lengths)
    assert sorted(np.concatenate(chunks)) == [*range(len(lengths))]
    assert sum(len(units) * lengths[units].max() for units in chunks) <= 4 * lengths.sum() + 2**14


def test_parts_are_the_units_selected_and_join_again():
    fleet = of_lengths([3, 1, 4])
    pd.testing.assert_frame_equal(part(fleet, [0, 2]).to_frame(), fleet.select(["0", "2"]).to_frame())
    pd.testing.assert_frame_equal(together([part(fleet, [k]) for k in range(3)]).to_frame(), fleet.to_frame())
