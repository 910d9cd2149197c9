"""Tables as people and instruments save them, read into one form."""

from labledger.tables.encoding import decode_text
from labledger.tables.files import read_file
from labledger.tables.frame import table_from_frame
from labledger.tables.names import header_number
from labledger.tables.options import ReadOptions
from labledger.tables.reader import ParsedFile, read_table
from labledger.tables.table import Table

__all__ = [
    "ParsedFile",
    "ReadOptions",
    "Table",
    "decode_text",
    "header_number",
    "read_file",
    "read_table",
    "table_from_frame",
]
