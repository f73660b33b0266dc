import re
import zipfile
from datetime import time, timedelta

import openpyxl
import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904, CALENDAR_WINDOWS_1900

from gridaccord.series.cells import workbook_xml
from tests.series.tools import START, kw, make_clock, refusal

VALUES = [1.234, 2.345, 3, 4.567]
HOURS = [START + timedelta(hours=hour) for hour in range(4)]


def save(folder, epoch=CALENDAR_WINDOWS_1900, **sheets):
    book = openpyxl.Workbook()
    book.epoch = epoch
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


@pytest.mark.parametrize("epoch", [CALENDAR_WINDOWS_1900, CALENDAR_MAC_1904], ids=["1900", "1904"])
def test_days_count_from_the_workbooks_own_year(tmp_path, epoch):
    day = (START - epoch).days
    assert kw(save(tmp_path, epoch, Data=series(VALUES))) == VALUES
    numbers = [day + hour / 24 for hour in range(4)]
    assert kw(save(tmp_path, epoch, Data=series(VALUES, numbers))) == VALUES
    clocks = [time(6), time(12), time(18), timedelta(days=1)]
    rows = [["Date", "Time", "load_kw"], *zip([day] * 4, clocks, VALUES, strict=True)]
    assert kw(save(tmp_path, epoch, Data=rows), make_clock(step_minutes=360)) == VALUES


@pytest.mark.parametrize(
    ("rows", "line"),
    [
        (series([1, "=B2*2", 3, 4]), 3),
        (series(["=1+1"] * 4), 2),
        (series(VALUES, [START, "=A2+1/24", "=A3+1/24", "=A4+1/24"]), 3),
        (series(VALUES, ["=DATE(2024,3,13)"] * 4), 2),
    ],
)
def test_a_formula_with_no_saved_value_is_named_and_never_filled(tmp_path, rows, line):
    message = refusal(save(tmp_path, Data=rows), fill_gaps="zero")
    assert f"line {line}: holds a formula with no saved value" in message


def with_saved_values(path, *values):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in members.items():
            for value in values:
                content = re.sub(rb"<v ?/>|<v></v>", b"<v>%d</v>" % value, content, count=1)
            archive.writestr(name, content)
    return path


def test_a_saved_value_is_read_unless_it_is_a_writers_stand_in(tmp_path):
    rows = series([1, "=B2*2", "=B2*0", 4])
    assert kw(with_saved_values(save(tmp_path, Data=rows), 2, 0)) == [1, 2, 0, 4]
    assert "no saved value" in refusal(with_saved_values(save(tmp_path, Data=rows), 0, 0))


def test_a_stray_far_cell_is_refused_before_memory_is_taken_for_it(tmp_path):
    book = openpyxl.load_workbook(path := save(tmp_path, Data=series(VALUES)))
    book["Data"]["XFD1048576"] = 1
    book.save(path)
    assert "1,048,576 rows of 16,384 columns, over the limit" in refusal(path)


def test_a_lone_column_may_stand_anywhere(tmp_path):
    path = save(tmp_path, Data=[[], [None, "load_kw"], *([None, value] for value in VALUES)])
    assert kw(path, interval_minutes=60) == VALUES


def test_a_days_columns_may_be_named_by_typed_times(tmp_path):
    rows = [["Date", *map(time, range(24))], [START, *range(24)]]
    assert kw(save(tmp_path, Data=rows), column=None, unit="kW") == [0, 1, 2, 3]


def test_a_small_archive_that_unpacks_past_the_limit_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(workbook_xml, "MAX_UNPACKED_BYTES", 2_000_000)
    path = save(tmp_path, Data=series(VALUES))
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/padding.xml", b" " * 3_000_000)
    assert path.stat().st_size < 20_000
    assert "unpacks to 3 MB, over the limit of 2 MB" in refusal(path)


def test_an_error_cell_keeps_its_text_and_is_no_idle_register(tmp_path):
    path = save(tmp_path, data=series([1, "#REF!", 3, 4]))
    assert "#REF!" in refusal(path)
    rewritten = tmp_path / "formula.xlsx"
    with zipfile.ZipFile(path) as old, zipfile.ZipFile(rewritten, "w") as new:
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b"<v>#REF!", b"<f>1/0</f><v>#DIV/0!"))
    assert "#DIV/0!" in refusal(rewritten)
    rows = zip(HOURS, [1, "#N/A", None, None], [None, 2, 3, 4], strict=True)
    path = save(tmp_path, data=[["time", "day_kw", "night_kw"], *rows])
    assert kw(path, column=["day_kw", "night_kw"], fill_gaps="previous") == [1, 1, 3, 4]
