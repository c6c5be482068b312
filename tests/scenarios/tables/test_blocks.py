"""The quick ways through long tables give what the careful ones do."""

import random

import numpy as np
import pytest

from calim.scenarios.input.faults import Findings
from calim.scenarios.input.sources import TableFormat
from calim.scenarios.tables import blocks
from calim.scenarios.tables.numbers import Numbers
from calim.scenarios.tables.reader import read_table

ODD_ROWS = ["", ";;", " ; ; ", "# a remark", "time;a;b", "7;8", "7;8;9;;", " 7 ;\t8;é ", "#7;8;9", ";;9"]


@pytest.mark.parametrize("odd", ODD_ROWS)
@pytest.mark.parametrize("ending", ["", "\n", "\n\n"])
def test_rows_read_alike_with_and_without_a_quotation_mark(odd, ending, tmp_path, monkeypatch):
    monkeypatch.setattr(blocks, "_BLOCK_CHARS", 100)
    rows = [odd if row % 37 == 30 else f"{row};{row / 8};x y" for row in range(200)]
    read = []
    for last in ("1;2;3", '1;2;"3"'):
        (tmp_path / "a.csv").write_text("\n".join(["time;a;b", *rows, last]) + ending, encoding="utf-8")
        table = read_table(tmp_path / "a.csv", TableFormat(), "time".__eq__, [])
        read.append((list(table.lines), [column.cells for column in table.columns]))
    assert read[0] == read[1]
    assert read[0][0][-1] == 202


@pytest.mark.parametrize("mark", ".,")
@pytest.mark.parametrize(
    "odd", ["1", "", "I/O Timeout", "No Data, yet", "NaN", "inf", "-", "#N/A", "1 234", "2e3"]
)
def test_readings_are_alike_however_long_the_column(mark, odd, tmp_path, monkeypatch):
    rng = random.Random(odd)
    cells = [
        odd if rng.random() < 0.3 else f"{rng.uniform(-99, 99):.2f}".replace(".", mark) for _ in range(60)
    ]
    (tmp_path / "a.csv").write_text("\n".join(["time;a", *(f"1;{cell}" for cell in [odd, *cells, odd])]))
    table, read = read_table(tmp_path / "a.csv", TableFormat(), "time".__eq__, []), []
    for least in (0, 10**9):
        monkeypatch.setattr(blocks, "_WORTH_ARROW_CHARS", least)
        read.append(Numbers(table, table.columns[1:], Findings()).readings(table.columns[1]))
    np.testing.assert_equal(read[0], read[1])
