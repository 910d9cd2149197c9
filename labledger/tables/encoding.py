"""Bytes to text, whatever the encoding and the line ends.

Unicode encodings show themselves. A code page does not, so it is judged by the few words that
are not ASCII. A wrong judgement can garble a name, but never a digit.
"""

import codecs
import re
from collections.abc import Sequence

from labledger.errors import InputError
from labledger.tables.names import fold

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_ZERO_BYTES = {"x000": "utf-32-le", "000x": "utf-32-be", "x0x0": "utf-16-le", "0x0x": "utf-16-be"}
_WESTERN = ("cp1252", "cp437", "mac_roman")
_CYRILLIC = ("cp1251", "cp866", "koi8_r")
_OTHERS = ("cp932", "gbk", "cp949", "big5", "cp1253", "cp1250")
_SAMPLE_BYTES = 20_000

_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_STRAY_BYTE = re.compile(r"[\udc80-\udcff]")
_LIKELY_WESTERN = re.compile(
    r"°[CFK]|°\W|µ[lLMmgsSV]|[–\xa0][0-9]|[─═]{2}|[a-z][äöüßéèêàáíóúñçåøæ]|[ÄÖÜÅÉäöüé][a-z]"
)
_CYRILLIC_WORD = re.compile(r"\b(?:[А-ЯЁ]?[а-яё]{2,}|[А-ЯЁ]{2,})\b")


def decode_text(content: bytes, source: str) -> str:
    """The text of a file, with no byte-order mark and with every line ended by a line feed."""
    return decode(content, source)[0]


def decode(
    content: bytes, source: str, encoding: str | None = None, wanted: Sequence[str] = ()
) -> tuple[str, str]:
    """The text and the name of its encoding. `wanted` holds words that it is likely to contain."""
    if encoding := encoding or _wide_encoding(content):
        text = _decode_as(content, source, encoding)
    else:
        text, encoding = _decode_narrow(content.removeprefix(codecs.BOM_UTF8), wanted)
    # DOS ends a file with Ctrl-Z, and some instruments pad it with zeros.
    text = text.rstrip("\x00\x1a").replace("\ufeff", "")
    if "\x00" in text or len(_CONTROL.findall(text, 0, 1000)) > 20:
        raise InputError(
            f"{source}: this is not a text file", "export it from its program as text or CSV"
        )
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text, encoding


def _decode_as(content: bytes, source: str, encoding: str) -> str:
    try:
        text = content.decode(encoding)
        text.encode()  # Escape codecs can give lone surrogates, which nothing can store.
    except UnicodeDecodeError as error:
        raise InputError(
            f"{source}: byte {error.start + 1} is not valid in the encoding {encoding}",
            "the file is damaged, or has another encoding; save it again as UTF-8",
        ) from None
    except (LookupError, ValueError):
        raise InputError(
            f"{source}: '{encoding}' is not a known text encoding",
            "common ones are utf-8, utf-16, cp1252, cp1251 and cp437",
        ) from None
    return text


def _wide_encoding(content: bytes) -> str | None:
    """UTF-16 or UTF-32, by its mark or by where the zero bytes of ASCII characters fall."""
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    head = content[:4000].rstrip(b"\x00")
    columns = [head[place::4] for place in range(4)]
    zeros = "".join("0" if 2 * column.count(0) > len(column) else "x" for column in columns)
    return _ZERO_BYTES.get(zeros)


def _decode_narrow(content: bytes, wanted: Sequence[str]) -> tuple[str, str]:
    try:
        return content.decode(), "utf-8"
    except UnicodeDecodeError:
        sample = _foreign_lines(content)
    as_utf8 = sample.decode(errors="surrogateescape")
    strays = len(_STRAY_BYTE.findall(as_utf8))
    if 2 * strays <= sum(not character.isascii() for character in as_utf8):
        # UTF-8, with a few letters typed in by an editor that took it for the Windows code page.
        text = content.decode(errors="surrogateescape")
        windows = bytes(range(256)).decode("cp1252", errors="replace")
        return text.translate({0xDC00 + byte: windows[byte] for byte in range(128, 256)}), "utf-8"
    encoding = _spelling_wanted(sample, wanted) or _likely_code_page(sample)
    return content.decode(encoding, errors="replace"), encoding


def _foreign_lines(content: bytes) -> bytes:
    """A sample of the lines that are not ASCII, from a little before the first such byte."""
    first = re.search(rb"[\x80-\xff]", content)
    start = max(first.start() - 100, 0) if first else 0
    lines = content[start : start + 50 * _SAMPLE_BYTES].splitlines()
    return b"\n".join(line for line in lines if not line.isascii())[:_SAMPLE_BYTES]


def _spelling_wanted(sample: bytes, wanted: Sequence[str]) -> str | None:
    names = [fold(name) for name in wanted if not name.isascii()][:100]

    def found(encoding: str) -> int:
        text = fold(sample.decode(encoding, errors="replace"))
        return sum(name in text for name in names)

    best = max(_WESTERN + _CYRILLIC + _OTHERS, key=found) if names else None
    return best if best and found(best) else None


def _likely_code_page(sample: bytes) -> str:
    def letters(pattern: re.Pattern[str], encoding: str) -> int:
        words = pattern.findall(sample.decode(encoding, errors="replace"))
        return sum(not character.isascii() for word in words for character in word)

    def lower_case(encoding: str) -> int:
        return sum(map(str.islower, sample.decode(encoding, errors="replace")))

    western = max(_WESTERN, key=lambda encoding: letters(_LIKELY_WESTERN, encoding))
    high_bytes = sum(byte > 127 for byte in sample)
    if 2 * letters(_LIKELY_WESTERN, western) > high_bytes:
        return western
    # KOI8-R and cp1251 have their cases the other way round, and most letters are small.
    cyrillic = max(_CYRILLIC, key=lambda name: (letters(_CYRILLIC_WORD, name), lower_case(name)))
    if 4 * letters(_CYRILLIC_WORD, cyrillic) >= 3 * high_bytes:
        return cyrillic
    if not re.search(rb"[\x80-\xff]{3}", sample):
        return western

    from charset_normalizer import from_bytes

    match = from_bytes(sample, cp_isolation=[*_OTHERS, *_CYRILLIC], preemptive_behaviour=False)
    return best.encoding if (best := match.best()) else western
