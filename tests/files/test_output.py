import io
from contextlib import redirect_stdout

import pandas as pd

from hsm.files.output import write_table


def test_a_table_is_printed_in_utf_8_whatever_the_locale():
    with redirect_stdout(io.TextIOWrapper(io.BytesIO(), encoding="ascii")) as out:
        write_table(pd.DataFrame({"unit": ["Süd 泵"]}), None)
    out.flush()
    assert out.buffer.getvalue().decode().splitlines() == ["unit", "Süd 泵"]
