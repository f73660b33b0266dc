"""Encodings, separators, titles, footers and choosing rows."""

import gc
import os
import unicodedata
from datetime import timedelta

import pytest

from gridaccord.series.cells import files, sheet, text_file
from gridaccord.series.parsed_files import parsing_once
from tests.series.tools import START, kw, load, refusal, table, write

VALUES = [1.5, 20, 0, 7.25]
TIDY = table(VALUES)
HEADER, *ROWS = TIDY.splitlines()
LATER = table([9] * 4, start=START + timedelta(hours=2)).splitlines()[1:]


def lines(*parts):
    return "\n".join(parts) + "\n"


LAYOUTS = {
    "utf-8 with a mark": TIDY.encode("utf-8-sig"),
    "utf-16": TIDY.replace(",", "\t").encode("utf-16"),
    "utf-16 with no mark": TIDY.encode("utf-16-be"),
    "utf-32": TIDY.encode("utf-32"),
    "cp1252": ("Zähler Süd\n" + TIDY).encode("cp1252"),
    "old Mac line ends": TIDY.replace("\n", "\r"),
    "doubled line ends": TIDY.replace("\n", "\r\r\n"),
    "bars": TIDY.replace(",", " | "),
    "separator line": "sep=;\n" + TIDY.replace(",", ";"),
    "titles that name the column": lines("Series,load_kw", "From,2024-03-13", "", HEADER, *ROWS),
    "a title's stray quote": lines('"Site 5', "x", HEADER, *ROWS),
    "comments": lines("# made up", "# " + HEADER, *ROWS[:2], "# 2024-03-13T02:00,99", *ROWS[2:]),
    "blank rows": lines(HEADER, ROWS[0], "", " ", ",", *ROWS[1:], ",", ""),
    "footer": lines(HEADER, *ROWS, "", "Total,28.75", "(c) Example, 2001-2024", ",28.75"),
    "newest first": lines(HEADER, *ROWS[::-1]),
    "unsorted": lines(HEADER, ROWS[2], ROWS[0], ROWS[3], ROWS[1]),
    "names in capitals": lines(" TIME , Load KW ", *ROWS),
    "a name over two lines": lines('time,"load\n(kW)"', *ROWS),
    "no name for the times": lines(",load_kw", *ROWS),
    "columns named by numbers": lines(HEADER + ",101,102", *(row + ",1,2" for row in ROWS)),
    "trailing separators": lines(HEADER, *(row + ",," for row in ROWS)),
    "time last": lines(*(",".join(line.split(",")[::-1]) for line in TIDY.splitlines())),
    "pages": lines(HEADER, *ROWS[:2], "Page 2", HEADER, *ROWS[2:]),
    "a second table with no name in common": lines(HEADER, *ROWS, "", "when,wind", *LATER),
    "a second table with a row of units": lines(HEADER, *ROWS, "when,wind", "UTC,MW", *LATER),
    "a second table with no name for its times": lines(HEADER, *ROWS, ",15-min wind", *LATER),
    "a table above": lines("when,wind", *LATER, "", HEADER, *ROWS),
    "pages with units": lines(HEADER, "-,kW", *ROWS[:2], HEADER, "-,kW", *ROWS[2:]),
    "a side table that names the column": lines(
        "Owner,Me,,load_kw,pv_kw", "Site,A,Peak,1.5,0", "From,2024-03-13 00:00,,,", HEADER, *ROWS
    ),
    "a second table": lines(HEADER, *ROWS, "", "time,wind_kw", *(row + "9" for row in ROWS)),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_layout_gives_the_tidy_files_values(tmp_path, layout):
    assert kw(write(tmp_path, LAYOUTS[layout])) == VALUES


def test_a_total_that_is_left_out_is_noted(tmp_path):
    notes = load(write(tmp_path, TIDY + "Total,28.75\n"), timezone="UTC").notes
    assert notes == ("left out 1 row with a number but no time, first line 6: 'Total 28.75'",)


def test_another_code_page_needs_its_key(tmp_path):
    path = write(tmp_path, table(VALUES, "время,мощность").encode("cp1251"))
    assert 'encoding = "cp1251"' in refusal(path, column="мощность")
    assert kw(path, column="Мощность", unit="kW", encoding="cp1251") == VALUES


def test_names_match_without_their_unit_and_however_accents_are_stored(tmp_path):
    path = write(tmp_path, table(VALUES, unicodedata.normalize("NFD", "time,Zähler [kW]")))
    assert kw(path, column="zähler") == VALUES


def test_a_sign_in_a_name_counts(tmp_path):
    assert "one of 'time', 'A-'" in refusal(write(tmp_path, table(VALUES, "time,A-")), column="A+")


def test_twin_columns_are_chosen_by_place(tmp_path):
    path = write(tmp_path, table([f"9,{value}" for value in VALUES], "time,load_kw,load_kw"))
    assert 'column = "#2" or "#3"' in refusal(path)
    assert kw(path, column="#3") == VALUES


def test_a_filter_picks_one_of_several_series(tmp_path):
    rows = [f"{row},{tariff}" for row, tariff in zip(ROWS, ["In day", "In night"] * 2, strict=True)]
    path = write(tmp_path, lines(HEADER + ",Flow", *rows, *(row + "1,Out" for row in ROWS)))
    assert 'where = { "Flow" = "In day" }' in refusal(path)
    assert kw(path, where={"flow": "in*"}) == VALUES
    assert "one of 'In day', 'In night', 'Out'" in refusal(path, where={"flow": "in"})


def test_a_filter_on_an_empty_column_or_table_says_so(tmp_path):
    keys = {"where": {"flow": "in"}}
    assert "is empty, so remove it" in refusal(
        write(tmp_path, lines(HEADER + ",flow", *ROWS)), **keys
    )
    assert "no rows below its header" in refusal(write(tmp_path, HEADER + ",flow"), **keys)


def test_blocks_that_disagree_need_a_choice(tmp_path):
    path = write(tmp_path, table([9, 9, 9, 9]) + "=====\nMeter,2024-03-13 for 1 day\n" + TIDY)
    assert "line 9" in refusal(path)
    assert "block = 1 or 2" in refusal(path)
    assert kw(path, block=2) == VALUES
    assert "has 2 blocks, not 3" in refusal(path, block=3)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "is empty"),
        (HEADER, "no rows below its header"),
        (lines(*ROWS), "no header row"),
        ("load_kw\n1\n2\n3\n4\n", "set interval_minutes"),
        ("site,load_kw\na,1\nb,2\n", "time_column"),
        (TIDY.replace("2024-03-13T00", "Mar 13 00"), "line 2: 'Mar 13 00:00' is no date"),
        ("month,load_kw\nJan-24,1\nFeb-24,2\n", "time_format"),
        (TIDY.replace("1.5", "1,5"), "line 2: has more cells"),
        (TIDY.replace("20\n", '"20\n'), "line 3: a quotation mark"),
        (TIDY.replace("03-13T01", "03-33T01"), "line 3: '2024-03-33T01:00' is no date"),
        (TIDY.replace("2024-03-13T01:00", ""), "line 3: '' is no date"),
        (lines(HEADER + ",note", ROWS[0] + ',"a\nb"', ROWS[1] + "x,"), "line 4: '20x'"),
        (TIDY.replace("1.5", "1\x1b[2J5"), r"'1\x1b[2J5'"),
        (TIDY.replace("1.5", "1\x005"), "line 2"),
        (bytes(range(256)) * 4, "neither text nor"),
        (b"\xd0\xcf\x11\xe0" + bytes(60), "save it as xlsx"),
        (b"PK\x03\x04" + bytes(60), "no readable xlsx"),
        (TIDY.encode("utf-16")[:-1], "is not UTF-16"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "file",
)
def test_a_broken_file_gets_its_cause(tmp_path, content, words):
    assert words in refusal(write(tmp_path, content))


def test_a_missing_file_a_folder_and_a_pipe_are_refused(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    (tmp_path / "folder").mkdir()
    assert "no such file" in refusal(tmp_path / "absent.csv")
    assert "not an ordinary file" in refusal(tmp_path / "folder")
    assert "not an ordinary file" in refusal(tmp_path / "pipe")


def test_files_past_the_limits_are_refused_unparsed(tmp_path, monkeypatch):
    monkeypatch.delattr(text_file, "as_cells")
    with (huge := tmp_path / "huge.csv").open("wb") as file:
        file.truncate(files.MAX_FILE_BYTES + 1)
    assert "limit of 256 MB" in refusal(huge)
    assert "2,000,000 rows" in refusal(write(tmp_path, TIDY + "\n" * sheet.MAX_ROWS, "long.csv"))
    assert "30,000,000 cells" in refusal(write(tmp_path, TIDY + "," * 40_000 + "\nx" * 800))


def test_columns_share_a_parsed_file_until_it_changes_and_nothing_is_kept(tmp_path, monkeypatch):
    calls, split = [], text_file._split_body
    monkeypatch.setattr(text_file, "_split_body", lambda *given: calls.append(1) or split(*given))
    path = write(tmp_path, table(["1,2"] * 4, "time,load_kw,private_kw"))
    with parsing_once():
        assert (kw(path), kw(path, column="private_kw"), len(calls)) == ([1] * 4, [2] * 4, 1)
        write(tmp_path, table(["3,2"] * 4, "time,load_kw,private_kw"))
        os.utime(path, (0, 0))
        assert (kw(path), len(calls)) == ([3] * 4, 2)
    sheets = [each for each in gc.get_objects() if type(each) is sheet.Sheet]
    assert not any("private_kw" in each.header for each in sheets)
