"""The rows of data under a header: where they begin and end, and whether they line up."""

from collections import Counter

from labledger.tables.cells import MISSING
from labledger.tables.delimited import SPACES
from labledger.tables.header import Header, is_units
from labledger.tables.names import column_names
from labledger.tables.notes import Notes, quote, setting
from labledger.tables.pattern import Pattern
from labledger.tables.rows import NUMBER, TEXT, Row


def find_body(rows: list[Row], header: Header, last: int, notes: Notes) -> list[Row]:
    """The data among the rows that follow the header. No footer begins by line `last`."""
    pattern = Pattern([row for row in rows if not row.is_comment])
    if not pattern.columns:
        raise notes.error(
            header.line, "there are no numbers under this header", _no_numbers_hint(rows)
        )
    rows = _without_comments(rows, pattern, notes)
    rows = _without_units(rows, header, pattern, notes)
    rows = _without_footer(rows, pattern, last, notes)
    first_name = next(filter(None, header.names), None)
    for row in rows:
        if TEXT in row.shape and (row.first == first_name or _interrupts(row, pattern)):
            raise notes.error(
                row.line,
                f"{quote(str(row))} interrupts the data; a second table may begin here",
                f"to read the part above, {setting('last_line', row.line - 1)}; `header` picks"
                " a later table, and a line that begins with # is skipped",
            )
    notes.how |= {"first_line": rows[0].line, "last_line": rows[-1].line}
    return rows


def check_widths(body: list[Row], header: Header, notes: Notes) -> None:
    """Refuse, or warn of, rows whose cells may have slipped into other columns."""
    lengths = Counter([len(row.shape) for row in body])
    width = len(header.names) or lengths.most_common(1)[0][0]
    if set(lengths) == {width}:
        return
    expected = (
        f"the header ({notes.line_name} {header.line}) has" if header.names else "others have"
    )
    used = max(row.shape.rfind(NUMBER) for row in body) + 1
    short = [row for row in body if len(row.shape) < used]
    spaced = notes.how.get("separator") == SPACES
    if long := next((row for row in body if NUMBER in row.shape[width:]), None):
        raise notes.error(
            long.line,
            f"{len(long.shape.rstrip())} cells, where {expected} {width}",
            "look for a stray separator or a decimal comma, or name every column; the keys"
            " `separator` and `header` of the data set's read = { ... } say how to split the file",
        )
    if short:
        cause = f"only {len(short[0].shape)} cells, where {expected} {width}"
        if spaced:
            raise notes.error(short[0].line, cause, "write NA for each value that is missing")
        more = f" (and in {len(short) - 1} more rows)" if len(short) > 1 else ""
        notes.warn(short[0].line, cause + more, "the last cells were taken to be empty")
    elif spaced and width > max(lengths):
        raise notes.error(
            header.line,
            f"the header has {width} words for {max(lengths)} columns",
            f"put two spaces between the names, or {setting('header', 'false')} and use numbers",
        )


def _no_numbers_hint(rows: list[Row]) -> str:
    hint = f"if the cells were split wrongly, {setting('separator', '...')}"
    return f"the next row reads {quote(str(rows[0]))}; {hint}" if rows else "add rows of data"


def _without_comments(rows: list[Row], pattern: Pattern, notes: Notes) -> list[Row]:
    comments = [row for row in rows if TEXT in row.shape and row.is_comment]
    if not comments:
        return rows
    notes.how["comment_lines"] = len(comments)
    # The sign may also be part of a label, as in "#3".
    labelled = (row for row in comments if row.shape == pattern.shape)
    if label := next(labelled, None):
        notes.warn(label.line, f"{quote(str(label))} was skipped as a comment", "check that it is")
    return [row for row in rows if not row.is_comment]


def _without_units(rows: list[Row], header: Header, pattern: Pattern, notes: Notes) -> list[Row]:
    """Skip the further lines of a header: its units, or with a warning any other words."""
    for index, row in enumerate(rows):
        if NUMBER in row.shape:
            return rows[index:]
        if is_units(row.names):
            notes.how["units_line"] = row.line
            notes.units = dict(zip(column_names(header.names), row.names, strict=False))
        elif TEXT not in row.shape or pattern.resembles(row):
            return rows[index:]
        else:
            doubt = f"{quote(str(row))} holds no numbers and was skipped"
            notes.warn(row.line, doubt, "begin the line with # if it is a comment")
    return rows


def _without_footer(rows: list[Row], pattern: Pattern, last: int, notes: Notes) -> list[Row]:
    end = len(rows)
    while end > 1 and rows[end - 1].line > last and not pattern.is_data(rows[end - 1]):
        end -= 1
    if end < len(rows) and pattern.resembles(row := rows[end]):
        notes.warn(
            row.line,
            f"{quote(str(row))} was taken for a footer, but may be data",
            f"correct it if it is data, or else {setting('last_line', rows[end - 1].line)}",
        )
    return rows[:end]


def _interrupts(row: Row, pattern: Pattern) -> bool:
    """Whether a row within the data is a title or a header. A misprint is left for its column."""
    if NUMBER in row.shape:
        return False
    if len(row.shape) < len(pattern.shape.rstrip()):
        return True
    return not pattern.resembles(row) if pattern.has_words(row) else MISSING.isdisjoint(row.cells)
