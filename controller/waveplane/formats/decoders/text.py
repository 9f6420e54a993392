"""Detect the encoding of a user's file, and decode it.

Unicode can be recognised from the bytes, but a legacy code page cannot. A code page is accepted,
with a warning, only if no other gives a different and plausible text. Otherwise the error shows
what each candidate gives, so that the user can choose.
"""

import codecs
import re
import unicodedata

from waveplane.model.errors import InvalidInput, Reason

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
# Maps each code page to the scripts of its letters. A script is the first word of a character's
# Unicode name.
_CODE_PAGES = {
    "cp1252": {"LATIN"},
    "cp1250": {"LATIN"},
    "cp1251": {"CYRILLIC"},
    "cp949": {"HANGUL"},
    "cp932": {"CJK", "HIRAGANA", "KATAKANA", "KATAKANA-HIRAGANA"},
    "gbk": {"CJK"},
    "cp950": {"CJK"},
}
# These code pages give a rare character to most pairs of bytes, so nearly anything decodes. Only
# the characters of the standard that each extends count as plausible.
_BASE_STANDARDS = {"cp949": "euc_kr", "gbk": "gb2312"}
_PUNCTUATION = "\xa0–—‘’“”°€"
_WORD = re.compile(r"[A-Za-z\x80-\U0010ffff]+")
_DECLARED = re.compile(rb"""\s*<\?xml\s[^>]{0,99}encoding\s*=\s*["']([\w.-]{1,40})["']""")
_SAMPLE_LINES = 200
# Korean bytes always decode as Chinese too, but only about three Chinese characters in five decode
# as Hangul. A text with this many distinct characters, all Hangul, is very unlikely to be Chinese.
_SURELY_HANGUL = 8


def decode(data: bytes, name: str, encoding: str | None = None) -> tuple[str, str]:
    """Return the text, with plain line ends, and a warning if its encoding was inferred.

    A byte-order mark overrides `encoding`.
    """
    marked = next((codec for mark, codec in _BYTE_ORDER_MARKS if data.startswith(mark)), None)
    stated = marked or encoding or _unmarked_utf16(data)
    warning = ""
    try:
        text = data.decode(stated or "utf-8")
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(stated or "utf-8", "ignore").count("\n") + 1
        if stated:
            raise _error(f"{name}, line {line}: the text is not valid {stated}") from None
        _refuse_binary(b"\0" in data, name)
        # An XML declaration is trusted only after UTF-8 has failed, because editors save as UTF-8
        # without updating the declaration.
        if (declared := _DECLARED.match(data)) and not declared[1].lower().startswith(b"utf"):
            return decode(data, name, declared[1].decode())
        text, warning = _decode_legacy(data, f"{name}, line {line}")
    except (LookupError, ValueError):
        raise InvalidInput(f"unknown encoding {stated!r}; try cp1252, cp949 or utf-16") from None
    _refuse_binary("\0" in text, name)
    # Byte-order marks inside the text come from concatenated files. A final Ctrl-Z is DOS's
    # end-of-file marker.
    text = text.replace("\ufeff", "").removesuffix("\x1a")
    text = re.sub(r"\r\r?\n|\r", "\n", text)
    # Strip the fences of a block copied from Markdown. Blank lines replace them, so that line
    # numbers in messages stay right.
    if fenced := re.fullmatch(r"\s*```\w*(\n.*\n)```", text.rstrip(), re.DOTALL):
        text = "\n" * text.count("\n", 0, fenced.start(1)) + fenced[1]
    return text, warning


def _error(message: str) -> InvalidInput:
    return InvalidInput(message, Reason.INVALID_FILE)


def _refuse_binary(binary: bool, name: str) -> None:
    if binary:
        raise _error(f"{name}: this is not a text file")


def _unmarked_utf16(data: bytes) -> str | None:
    """Detect UTF-16 that has no byte-order mark.

    Delimiters and digits are ASCII in any language, so in UTF-16 every other byte of them is zero.
    """
    head = data[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) <= max(len(head) // 8, 4 * min(even, odd)):
        return None
    return "utf-16-le" if odd > even else "utf-16-be"


def _decode_legacy(data: bytes, place: str) -> tuple[str, str]:
    texts: dict[str, str] = {}
    words: dict[str, list[str]] = {}
    lines = [line for line in data.splitlines() if not line.isascii()]
    sample = b"\n".join(lines[:_SAMPLE_LINES])
    as_utf8 = sample.decode("utf-8", "replace")
    if 0 < 4 * as_utf8.count("\ufffd") < sum(not letter.isascii() for letter in as_utf8):
        raise _error(f"{place}: a character here is damaged, in text that is otherwise UTF-8")
    for page in _CODE_PAGES:
        try:
            texts[page] = data.decode(page)
        except UnicodeDecodeError:
            continue
        found = _WORD.findall(sample.decode(page))
        words[page] = [word for word in dict.fromkeys(found) if not word.isascii()]
    credible = [p for p in texts if words[p] and all(_is_word(word, p) for word in words[p])]
    if _is_korean(words.get("cp949", [])):
        credible = ["cp949"]
    if len({texts[page] for page in credible}) == 1:
        page = credible[0]
        warning = f"not UTF-8, so read as {page}, which gives {words[page][0][:30]!r}"
        return texts[page], f"{warning}; if that is wrong, give --encoding"
    choices = credible or list(texts)
    # Show the first word on which the code pages disagree.
    decodings = list(zip(*(words[page] for page in choices), strict=False))
    shown = next((row for row in decodings if len(set(row)) > 1), decodings[0] if decodings else ())
    options = ", ".join(f"{page} for {w[:30]!r}" for page, w in zip(choices, shown, strict=False))
    raise _error(
        f"{place}: the text is not UTF-8, and its encoding is ambiguous. "
        f"Save it as UTF-8, or give --encoding {options or 'NAME'}"
    )


def _is_korean(words: list[str]) -> bool:
    letters = {letter for word in words for letter in word if not letter.isascii()}
    return len(letters) >= _SURELY_HANGUL and all(_is_word(letter, "cp949") for letter in letters)


def _is_word(word: str, page: str) -> bool:
    """Whether someone who uses this code page might have typed the word."""
    letters = [letter for letter in word if letter not in _PUNCTUATION]
    scripts = {unicodedata.name(letter, "?").split()[0] for letter in letters}
    if not scripts <= _CODE_PAGES[page] or not all(letter.isalpha() for letter in letters):
        return False
    if page in _BASE_STANDARDS:
        return all(len(letter.encode(_BASE_STANDARDS[page], "ignore")) == 2 for letter in letters)
    if "LATIN" in scripts:
        return len(letters) == 1 or any(letter.isascii() for letter in letters)
    if "CYRILLIC" in scripts:
        return word.istitle() or word.islower() or word.isupper()
    return True
