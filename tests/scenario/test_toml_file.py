import codecs

import pytest

from gridaccord.authoring.check import check_scenario
from gridaccord.errors import InputError
from gridaccord.scenario import toml_file
from gridaccord.scenario.overrides import parse_value, set_key
from gridaccord.scenario.toml_file import read_toml

TEXT = '# Zähler\n[[pv]]\nname = "Süd"\nkw = 1.5\n'


@pytest.fixture
def read(tmp_path):
    def write_and_read(content):
        path = tmp_path / "site.toml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_toml(path)

    return write_and_read


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
)
def test_any_unicode_form_and_line_ending(read, encoding, newline):
    content = TEXT.replace("\n", newline).encode(encoding)
    assert read(content) == {"pv": [{"name": "Süd", "kw": 1.5}]}


@pytest.mark.parametrize(
    ("encoding", "word"), [("cp1252", "Zähler"), ("cp1251", "Счётчик"), ("cp932", "表示")]
)
def test_a_code_page_is_harmless_in_a_comment_and_refused_in_a_value(read, encoding, word):
    assert read(f"# {word}\r\nkw = 1 # {word}\r\n".encode(encoding)) == {"kw": 1}
    with pytest.raises(InputError, match="unknown code page; save the file as UTF-8"):
        read(f'name = "{word}"\r\n'.encode(encoding))


def test_a_windows_path_finds_its_file(folder):
    (folder / "data").mkdir()
    rows = [f"2024-06-03T{hour:02}:00Z,{hour}" for hour in range(24)]
    (folder / "data" / "new.csv").write_text("\n".join(["time,load", *rows]))
    grid = "[grid]\nmax_import_kw = 50\nmax_export_kw = 0\n"
    series = "[critical_load]\nfile = 'data\\new.csv'\ncolumn = 'load'\nunit = 'kW'\n"
    (folder / "farm.toml").write_text(grid + series, encoding="utf-16", newline="\r\n")
    farm = check_scenario(folder / "scenario.toml").microgrids["farm"]
    assert farm.profiles["critical_load"].actual_kw.tolist() == list(range(24))


def test_backslashes_stay_in_text_that_is_no_path(read):
    document = read("[load]\ncolumn = 'a\\b'\nwhere = { file = 'a\\b' }")
    assert document == {"load": {"column": "a\\b", "where": {"file": "a\\b"}}}


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        ('file = "C:\\Users\\load.csv"', "forward slashes"),
        ('file = "data\\new.csv"', "forward slashes"),
        ("name = “roof”", "straight quotes"),
        ("kw = 1,5", "decimal point"),
        ("kw = .5", "a digit before"),
        ("kw = 5 kW", "the number alone"),
        ("kw =\u00a05", "invisible"),
        ("start = 09:00", "in quotes"),
        ("start = 2024-06-03T00:00", "2024-06-03T00:00:00"),
        ("clip = True", "lower case"),
        ("name = roof", '"quotes"'),
        ("[load]", "two brackets"),
        ("first = 2", "given twice"),
    ],
)
def test_a_slip_of_syntax_names_its_place_and_remedy(read, line, advice):
    with pytest.raises(InputError, match=r"site\.toml: (line 3|load\.file): ") as caught:
        read(f"[load]\nfirst = 1\n{line}\n")
    assert advice in str(caught.value)


@pytest.mark.parametrize(
    "content",
    [b"a = " + b"[" * 5000, b"a = " + b"9" * 5000, codecs.BOM_UTF16_LE + b"a", b"PK\x03\x04\xff"],
    ids=["deep", "long", "cut", "zip"],
)
def test_what_is_no_toml_is_refused_in_printable_words(read, content):
    with pytest.raises(InputError, match=r"site\.toml: ") as caught:
        read(content)
    assert all(line.isprintable() for line in str(caught.value).splitlines())


@pytest.mark.parametrize("part", ["a", '"a."', " 'a' ", "1"])
@pytest.mark.parametrize("form", ["{} = 1", "[{}]", "[[{}]]", "x = {{ {} = 1 }}", "{}"])
def test_a_key_of_many_parts_is_refused_before_it_is_parsed(read, form, part):
    with pytest.raises(InputError, match="line 2: a key has more than the limit of 32 parts"):
        read("\n" + form.format(".".join([part] * 2000)))


@pytest.mark.parametrize("form", ["k{}.a.b = 1\n", "[k{}.a]\n", "k{} = {{ a.b = 1 }}\n"])
def test_many_tables_are_refused(read, monkeypatch, form):
    monkeypatch.setattr(toml_file, "MAX_TABLES", 100)
    assert len(read("".join(map(form.format, range(50))))) == 50
    with pytest.raises(InputError, match="limit of 100 tables"):
        read("".join(map(form.format, range(51))))


@pytest.mark.parametrize("quote", ['"', "'", '"""', "'''"])
def test_dots_in_numbers_texts_and_comments_do_not_count(read, quote):
    dots = "a." * 99
    text = f"kw = [{'1.5, ' * 99}] # it's {dots}\nname = {quote}#{dots}{quote}\n"
    assert read(text) == {"kw": [1.5] * 99, "name": f"#{dots}"}
    with pytest.raises(InputError, match="line 3: a key"):
        read(f"{text}{dots}a = 1")


def test_an_override_of_many_parts_is_refused():
    key = ".".join("a" * 2000)
    with pytest.raises(InputError, match="32 parts"):
        parse_value(f"1\n{key} = 1")
    with pytest.raises(InputError, match="more parts than any key"):
        set_key({}, key, 1)
