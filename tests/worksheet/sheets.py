"""Filling in a study by the labels of its fields."""

from dataclasses import replace

from labledger.errors import collected_warnings
from labledger.worksheet import form, intake, runs
from labledger.worksheet.worksheet import Worksheet

EMF = b"volume_ml,emf_mV\n0,218\n0.1,200\n0.2,120\n0.3,-50\n0.4,-200\n"


def dropped(files, onto=None, last=None):
    held = {name: c.encode() if isinstance(c, str) else c for name, c in files.items()}
    sheet = Worksheet({}, held.__getitem__)
    if onto:
        sheet = replace(onto, read=lambda name: held.get(name) or onto.read(name))
    with collected_warnings():
        return replace(sheet, document=intake.with_files(sheet, held, last))


def field(sheet, label, run=None):
    fields = runs.fields_of(sheet, run) if run else form.form_of(sheet).fields
    return next(field for field in fields if field.label == label)


def filled(sheet, entries, run=None, to_all=False):
    for label, text in entries.items():
        with collected_warnings():
            document = form.changed(sheet, field(sheet, label, run), text, to_all)
        sheet = replace(sheet, document=document)
    return sheet
