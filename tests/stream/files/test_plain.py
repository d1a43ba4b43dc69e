"""The quick way through rows of numbers reads them as `float` does, or not at all."""

import math

from hypothesis import given, settings
from hypothesis import strategies as st

from stream.files.plain import number_columns

CELLS = st.one_of(
    st.floats(allow_nan=False, allow_infinity=False).map(repr),
    st.integers(-(10**20), 10**20).map(str),
    st.sampled_from(["", "", "007", ".5", "1.", "+1", "1e999", "-", "1-2", "1 2", "9" * 400]),
)


@settings(max_examples=300)
@given(
    st.lists(st.lists(CELLS, min_size=2, max_size=3), min_size=1, max_size=3),
    st.sampled_from(",;\t"),
)
def test_any_rows(rows, separator):
    text = "".join(separator.join(row) + "\n" for row in rows)
    if columns := number_columns(text, separator, len(rows[0])):
        for cells, column in zip(zip(*rows, strict=True), columns, strict=True):
            assert list(column) == list(cells)
            found = [None if math.isnan(number) else number for number in column.numbers]
            assert found == [float(cell) if cell else None for cell in cells]


def test_ordinary_rows_take_it_and_a_decimal_comma_does_not():
    assert [c.has_points for c in number_columns("1;2.5\n3;\n", ";", 2)] == [False, True]
    assert number_columns("1;2,5\n", ";", 2) is None
