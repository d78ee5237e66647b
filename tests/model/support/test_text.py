import pytest

from viarace.model.support import text
from viarace.model.support.errors import InputError
from viarace.model.support.text import read_text, read_toml

SAMPLE = '# Zürich\n[track]\nfile = "oval"\nscale = 0.5\n'


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_every_encoding_and_line_end_gives_the_same_text(tmp_path, caplog, encoding, line_end):
    path = tmp_path / "lab.toml"
    path.write_bytes(SAMPLE.replace("\n", line_end).encode(encoding))
    assert read_text(path) == SAMPLE
    assert read_toml(path) == {"track": {"file": "oval", "scale": 0.5}}
    assert not caplog.text


def test_a_guessed_code_page_is_reported_when_a_value_depends_on_it(tmp_path, caplog):
    path = tmp_path / "lab.toml"
    path.write_bytes('a = "Zürich"\n'.encode("cp1252") + 'b =\xa0"Genève"\n'.encode())
    assert read_toml(path) == {"a": "Zürich", "b": "Genève"}
    assert "not UTF-8" in caplog.text


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"PK\x03\x04\x14\x00\x06\x00 a workbook", "not a text"),
        (b"\xff\xfea\x00b", "damaged"),
        (b"a" * 101, "limit"),
    ],
)
def test_what_is_not_text_is_refused(tmp_path, monkeypatch, data, cause):
    monkeypatch.setattr(text, "MAX_BYTES", 100)
    (tmp_path / "lab").write_bytes(data)
    with pytest.raises(InputError, match=f"lab.*{cause}"):
        read_text(tmp_path / "lab")


def test_a_missing_file_and_a_folder_are_named(tmp_path):
    with pytest.raises(InputError, match="absent: there is no such file"):
        read_text(tmp_path / "absent")
    with pytest.raises(InputError, match="is a folder"):
        read_text(tmp_path)


@pytest.mark.parametrize(
    ("line", "hint"),
    [
        (r'file = "C:\Users\lab\oval.csv"', "forward slashes"),
        ("file = \u201coval\u201d", "curly"),
        ("scale = 0,5", "not a comma"),
        ("reverse = True", "lower case"),
        ("file = oval.csv", "in quotes"),
        ("obstacles = [", "obstacles"),
    ],
)
def test_toml_errors_name_the_line_and_the_cure(tmp_path, line, hint):
    (tmp_path / "lab.toml").write_text(f"[track]\n{line}\n", encoding="utf-8")
    with pytest.raises(InputError, match=rf"lab\.toml, line 2: .*{hint}"):
        read_toml(tmp_path / "lab.toml")
