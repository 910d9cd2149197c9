"""The files of instruments and their programs, which are no plain tables."""

from labledger.errors import InputError
from labledger.tables.delimited import split_lines
from labledger.tables.encoding import decode
from labledger.tables.instruments import (
    cary,
    heat_table,
    jasco,
    jcamp,
    labx,
    metrohm,
    origin,
    sedphat,
    shimadzu,
    thermogram,
)
from labledger.tables.instruments.export import Instrument, Text
from labledger.tables.notes import Notes
from labledger.tables.options import ReadOptions

INSTRUMENTS = (
    origin.ORIGIN,
    heat_table.HEAT_TABLE,
    sedphat.SEDPHAT,
    thermogram.THERMOGRAM,
    cary.CARY,
    jasco.JASCO,
    shimadzu.SHIMADZU,
    jcamp.JCAMP,
    metrohm.METROHM,
    labx.LABX,
)
_START = 40_000  # bytes, which hold the first lines of any of them


def instrument_of(content: bytes) -> Instrument | None:
    try:
        start = decode(content[:_START], "")[0]
    except InputError:
        return None
    return next((found for found in INSTRUMENTS if found.recognises(start)), None)


def text_of(content: bytes, options: ReadOptions, notes: Notes) -> Text:
    text, notes.how["encoding"] = decode(content, notes.source, options.encoding)
    return Text(split_lines(text, options, notes.source), options, notes)
