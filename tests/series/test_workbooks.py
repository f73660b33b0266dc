import zipfile
from datetime import time, timedelta

import openpyxl

from gridaccord.series.cells import workbook
from tests.series.tools import START, kw, make_clock, refusal

VALUES = [1.234, 2.345, 3, 4.567]
HOURS = [START + timedelta(hours=hour) for hour in range(4)]


def save(folder, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(folder / "data.xlsx")
    return folder / "data.xlsx"


def series(values, times=HOURS):
    return [["time", "load_kw"], *zip(times, values, strict=True)]


def test_typed_cells_need_no_keys(tmp_path):
    rows = [["Site A"], [], *series(VALUES), ["Total", "=SUM(B4:B7)"]]
    assert kw(save(tmp_path, Notes=[["About", "this"]], Data=rows)) == VALUES


def test_date_and_time_cells_join(tmp_path):
    clocks = [time(6), time(12), time(18), timedelta(days=1)]
    rows = [["Date", "Time", "load_kw"], *zip([START] * 4, clocks, VALUES, strict=True)]
    assert kw(save(tmp_path, Data=rows), make_clock(step_minutes=360)) == VALUES


def test_stamps_that_drift_from_filling_down_are_rounded(tmp_path):
    times = [hour - timedelta(milliseconds=5 * n) for n, hour in enumerate(HOURS)]
    assert kw(save(tmp_path, Data=series(VALUES, times))) == VALUES


def test_numbers_stored_as_text_can_be_in_doubt(tmp_path):
    path = save(tmp_path, Data=series(["1.234", "2.345", "3", "4.567"]))
    assert 'decimal = "." or ","' in refusal(path)
    assert kw(path, decimal=",") == [1234, 2345, 3, 4567]


def test_several_sheets_with_the_column_need_a_choice(tmp_path):
    path = save(tmp_path, North=series([9] * 4), South=series(VALUES))
    assert 'sheet = "North" or "South"' in refusal(path)
    assert kw(path, sheet="south") == VALUES
    assert "one of 'North', 'South'" in refusal(path, sheet="East")


def test_a_formula_that_was_never_calculated_is_a_gap(tmp_path):
    assert "line 3" in refusal(save(tmp_path, Data=series([1, "=B2*2", 3, 4])))


def test_a_small_archive_that_unpacks_past_the_limit_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(workbook, "MAX_UNPACKED_BYTES", 2_000_000)
    path = save(tmp_path, Data=series(VALUES))
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/padding.xml", b" " * 3_000_000)
    assert path.stat().st_size < 20_000
    assert "unpacks to 3 MB, over the limit of 2 MB" in refusal(path)
