from io import StringIO

from hypothesis import given
from hypothesis import strategies as st
from rich.console import Console

from moed.report.table import Column, Table
from moed.report.terminal import print_table


@given(st.lists(st.floats(-1e9, 1e9), min_size=1, max_size=14), st.text("ab \u4e09", max_size=90))
def test_a_table_fits_80_columns_with_every_number_whole(values, name):
    columns = [Column("name", "name"), *(Column(f"c{k}", f"time {k} (s)", "figure") for k in range(len(values)))]
    table, text = Table("t", "Title", columns, [[name, *values]]), StringIO()
    print_table(Console(file=text, width=80), table)
    assert max(map(len, text.getvalue().splitlines())) <= 80
    assert set(table.shown[0][1:]) <= set(text.getvalue().split())
