import pytest

from waveplane import InvalidInput
from waveplane.formats.decoders.source import MAX_BYTES, Source, read_source, write_file

TEXT = "a,b\n서울,Zürich\n"


@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("codec", ["utf-8", "utf-16-le", "utf-16-be"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_unicode_is_read_however_it_was_saved(mark, codec, newline):
    source = Source("f", (mark + TEXT.replace("\n", newline)).encode(codec))
    assert (source.text, source.warnings) == (TEXT, [])


@pytest.mark.parametrize("codec", ["utf-8-sig", "utf-16", "utf-32"])
def test_a_byte_order_mark_overrides_the_option(codec):
    assert Source("f", TEXT.encode(codec), "cp949").text == TEXT


@pytest.mark.parametrize(
    ("text", "page"),
    [
        ("Zürich,Köln", "cp1252"),
        ("Łódź,Gdańsk", "cp1250"),
        ("Москва,Тверь", "cp1251"),
        ("서울,부산\n대전,광주", "cp949"),
        ("東京,さいたま", "cp932"),
    ],
)
def test_a_code_page_with_one_credible_reading_is_taken_with_a_warning(text, page):
    source = Source("f", text.encode(page))
    assert source.text == text
    assert f"read as {page}" in source.warnings[0]


@pytest.mark.parametrize(
    ("word", "page"),
    [("Genève", "cp1252"), ("Poznań", "cp1250"), ("北京", "gbk"), ("서울", "cp949")],
)
def test_an_ambiguous_code_page_needs_the_option(word, page):
    data = f"a,b\n{word},X\n".encode(page)
    with pytest.raises(InvalidInput, match=f"f, line 2: .*--encoding.* {page} for '{word}'"):
        _ = Source("f", data).text
    stated = Source("f", data, page)
    assert (stated.text, stated.warnings) == (f"a,b\n{word},X\n", [])


@pytest.mark.parametrize(
    ("data", "encoding", "message"),
    [
        (b"PK\x03\x04\x14\x00\x00\x00\xff", None, "not a text file"),
        ("서울,부산\n대전".encode() + b"\xff", None, "line 2: a character here is damaged"),
        (b"a\n\xff", "utf-8", "line 2: the text is not valid utf-8"),
        (b"a", "klingon", "unknown encoding"),
        (b"a", "zip", "unknown encoding"),
    ],
)
def test_what_is_not_text_is_refused(data, encoding, message):
    with pytest.raises(InvalidInput, match=message):
        _ = Source("f", data, encoding).text


def test_missing_and_oversized_files_are_refused(tmp_path):
    path = tmp_path / "big"
    with pytest.raises(InvalidInput, match="big: cannot be read"):
        read_source(path)
    with path.open("wb") as file:
        file.truncate(MAX_BYTES + 1)
    with pytest.raises(InvalidInput, match="limit of 32 MiB"):
        read_source(path)


def test_a_failed_write_leaves_nothing_behind(tmp_path):
    (tmp_path / "taken").mkdir()
    with pytest.raises(InvalidInput, match="taken: cannot be written"):
        write_file(tmp_path / "taken", b"x")
    assert [path.name for path in tmp_path.iterdir()] == ["taken"]
