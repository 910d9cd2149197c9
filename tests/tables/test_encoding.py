import pytest

from labledger.errors import InputError
from labledger.tables import ReadOptions, decode_text, read_table
from tests.tables.saving import ENCODINGS


@pytest.mark.parametrize(
    ("encoding", "words"),
    [
        *((encoding, "Объём, 25 °C") for encoding in ENCODINGS),
        ("cp1252", "Temperature [°C]"),
        ("cp1252", "Größe in µL, –5 mV"),
        ("cp1252", "Température mesurée"),
        ("cp437", "25 °C, 20 µl"),
        ("cp437", "┌────┐"),
        ("mac_roman", "25 °C, Lösung"),
        ("cp1251", "Объём, мл; ЭДС, мВ"),
        ("cp1251", "V, мл"),
        ("cp866", "Объем раствора"),
        ("koi8_r", "Объем раствора"),
        ("cp932", "滴定のデータ、体積と電位"),
    ],
)
def test_text_comes_back(encoding, words):
    text = f"# {words}\nx = 1\n"
    assert decode_text(text.encode(encoding), "s.toml") == text


def test_every_line_end_becomes_a_line_feed():
    assert decode_text(b"a\r\nb\rc\nd\r\r\ne\x1a", "s") == "a\nb\nc\nd\ne"


def test_one_stray_byte_does_not_garble_utf8():
    assert decode_text("Räné ".encode() + b"Ga\xeb", "s") == "Räné Gaë"


def test_a_wanted_name_or_the_key_settles_the_code_page():
    content = "x,δ\n1,2\n".encode("cp1253")
    assert read_table(content, "t", wanted=["δ"]).table.columns == ("x", "δ")
    assert read_table(content, "t", ReadOptions(encoding="cp1253")).table.columns == ("x", "δ")


@pytest.mark.parametrize(
    ("content", "message"),
    [(b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a text file"), (b"\xff\xfea\0b", "byte 5")],
)
def test_what_is_not_text_is_refused(content, message):
    with pytest.raises(InputError, match=message):
        decode_text(content, "s")
