import codecs

import pytest

from daqd.errors import InputError
from daqd.files.text import read_text

TEXT = 'limit = "25 °C"\ncurrent = "10 µA"\n'


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    ("mark", "encoding"),
    [
        (b"", "utf-8"),
        (codecs.BOM_UTF8, "utf-8"),
        (codecs.BOM_UTF16_LE, "utf-16-le"),
        (codecs.BOM_UTF16_BE, "utf-16-be"),
        (codecs.BOM_UTF32_LE, "utf-32-le"),
        (b"", "utf-16-le"),
        (b"", "utf-16-be"),
        (b"", "cp1252"),
        (b"", "cp1251"),
    ],
)
def test_text_is_the_same_however_it_was_saved(tmp_path, mark, encoding, end):
    path = tmp_path / "a.toml"
    path.write_bytes(mark + TEXT.replace("\n", end).encode(encoding))
    assert read_text(path) == TEXT


def test_a_code_page_can_be_named(tmp_path):
    path = tmp_path / "a.csv"
    path.write_bytes("Время".encode("cp1251"))
    assert read_text(path, encoding="cp1251") == "Время"
    with pytest.raises(InputError, match="not a known encoding"):
        read_text(path, encoding="cyrilic")


@pytest.mark.parametrize(
    ("contents", "cause"),
    [
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR", "not a text file"),
        (b"x" * 101, "larger than the limit"),
        (codecs.BOM_UTF16_LE + b"a\x00b", "not valid utf-16"),
    ],
)
def test_a_refusal_names_the_file_and_the_cause(tmp_path, contents, cause):
    path = tmp_path / "a.toml"
    path.write_bytes(contents)
    with pytest.raises(InputError, match=rf"a\.toml: {cause}"):
        read_text(path, max_bytes=100)


def test_a_missing_file_and_a_folder_are_told_apart(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        read_text(tmp_path / "absent.toml")
    with pytest.raises(InputError, match="a folder"):
        read_text(tmp_path)
