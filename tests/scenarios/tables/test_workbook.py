"""Cells that a workbook's library shows as empty, or in a form of its own."""

import zipfile

import openpyxl
import pytest

from support.inputs import built, refusal


def saved(path, rows, merged=()):
    book = openpyxl.Workbook()
    sheet = book.create_sheet("July")
    for row in rows:
        sheet.append(row)
    for cells in merged:
        sheet.merge_cells(cells)
    book.save(path)
    return path


@pytest.mark.parametrize(
    ("cell", "words"), [("#REF!", "'#REF!' is not a number"), ("=B2*2", "formula not calculated")]
)
def test_a_cell_with_no_value_is_not_taken_for_empty(tmp_path, cell, words):
    path = saved(tmp_path / "t.xlsx", [["time", "D1"], [0, 80], [900, cell]])
    message = refusal(built, profiles=path)
    assert "t.xlsx [July]:3: D1" in message and words in message


def test_merged_cells_belong_to_each_row(tmp_path):
    rows = [["at", "type", "line"], ["min"], [5, "line_trip", "L1"], [None, None, "L2"]]
    events = built(events=saved(tmp_path / "t.xlsx", rows, ["B1:B2", "A3:A4", "B3:B4"])).events
    assert [(event.at, event.line) for event in events] == [(300, "L1"), (300, "L2")]


def test_a_percent_column_may_hold_shares(tmp_path):
    path = saved(tmp_path / "t.xlsx", [["time", "scale (%)"], [0, 1.1]])
    assert "percentages or shares" in refusal(built, profiles=path)
    (profile,) = built(profiles={"file": path, "columns": {"scale (%)": "scale (pu)"}}).profiles
    assert profile.series[0].values == (1.1,)


def test_ods_with_times_past_a_day(tmp_path):
    def row(*cells):
        filled = (f'<table:table-cell office:value-type="{kind}" office:{value}/>' for kind, value in cells)
        return f"<table:table-row>{''.join(filled)}</table:table-row>"

    rows = row(("string", 'string-value="time"'), ("string", 'string-value="D1"'))
    for at, mw in (("PT00H30M00S", 80.5), ("PT30H00M00S", 90)):
        rows += row(("time", f'time-value="{at}"'), ("float", f'value="{mw}"'))
    with zipfile.ZipFile(tmp_path / "t.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr("content.xml", f'<table:table table:name="July">{rows}</table:table>')
    (profile,) = built(duration="2d", profiles=tmp_path / "t.ods").profiles
    assert (profile.times_s, profile.series[0].values) == ((1800, 108000), (80.5, 90))


def ods(path, *sheets):
    """A sheet is a list of rows, each as how often it is repeated and its cells."""
    tables = "".join(
        f'<table:table table:name="S{number}">'
        + "".join(
            f'<table:table-row table:number-rows-repeated="{n}">{cells}</table:table-row>'
            for n, cells in rows
        )
        + "</table:table>"
        for number, rows in enumerate(sheets)
    )
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr("content.xml", f"<office:spreadsheet>{tables}</office:spreadsheet>")
    return path


def cells(text="", repeats=1):
    content = f' office:value-type="string"><text:p>{text}</text:p>' if text else ">"
    return f'<table:table-cell table:number-columns-repeated="{repeats}"{content}</table:table-cell>'


@pytest.mark.parametrize(
    ("sheets", "limit"),
    [
        ([[(90_000, cells("1", 1000))]], "30,000,000 cells"),
        ([[(1, cells("1")), (90_000, cells()), (1, cells("", 999) + cells("1"))]], "30,000,000 cells"),
        ([[(20_000, cells("1", 1000))]] * 5, "30,000,000 cells"),
        ([[(1000, cells("x" * 9000, 1000))]], "256 MB of text"),
        ([[(1, cells('<text:s text:c="2000000000"/>'))]], "256 MB of text"),
    ],
    ids=["repeats", "a far corner", "many sheets", "a long text", "spaces"],
)
def test_an_ods_that_expands_is_refused_before_it_is_loaded(tmp_path, monkeypatch, sheets, limit):
    monkeypatch.setattr("calim.scenarios.tables.workbook.CalamineWorkbook", None)
    path = ods(tmp_path / "t.ods", *sheets)
    assert limit in refusal(built, profiles=path)
    assert limit in refusal(built, grid=path)


def test_an_ods_that_is_padded_to_its_edge_opens(tmp_path):
    rows = [(1, cells(at) + cells(mw) + cells("", 16_382)) for at, mw in (("time", "D1"), ("60", "80"))]
    (profile,) = built(profiles=ods(tmp_path / "t.ods", [*rows, (1_048_574, cells("", 16_384))])).profiles
    assert profile.series[0].values == (80,)
