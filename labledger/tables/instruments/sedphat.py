"""SEDPHAT's .xp files, which hold settings and no heats."""

import re

from labledger.tables.instruments.export import ExportedTitration, Instrument, Text

_OPENING = re.compile(r"\s*[0-9]+ +\(ExperimentType")


def read(text: Text) -> ExportedTitration:
    cure = "give the .nitpic or .dat file that it names"
    raise text.error(0, "a SEDPHAT .xp file holds settings, and no heats", cure)


SEDPHAT = Instrument("SEDPHAT .xp", _OPENING.match, read, is_refused=True)
