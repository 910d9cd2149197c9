"""Simulated tables, and the many ways in which one may be saved or damaged."""

import io
import re

import xlsxwriter

ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-be"]
TITLES = [
    [],
    [["Titration of glycine"]],
    [["Run 12 of 2021-06-23, cell B; 25.0 C"], []],
    [["Operator", "AB"], ["Temperature", 25.0], ["Ionic strength", 0.15], []],
    [["# exported 2024-12-27"], ["# electrode 3"]],
]
FOOTERS = [[], [["End of data"]], [[], ["Printed on 23 June 2021"]], [["# done"]], [["=" * 20]]]


def titration(rng):
    rows = [
        [round(0.05 * n, 2), round(rng.uniform(-300, 300), 2)] for n in range(rng.randint(3, 9))
    ]
    return ["volume_ml", "emf_mV"], rows, ["volume_ml", "emf_mV"]


def shifts(rng):
    rows = [
        [0.001, round(n * 1.7e-5, 9), round(rng.uniform(6, 9), 4), round(rng.uniform(1, 30), 2)]
        for n in range(rng.randint(3, 9))
    ]
    return ["H", "G", "ArH 1", "31P ppm"], rows, ["H", "G"]


def spectra(rng):
    wavelengths = [f"{500 - n / 2:g}" for n in range(rng.randint(3, 30))]
    rows = [
        [4.7e-5, round(n * 2e-5, 9), *(round(rng.uniform(-0.01, 2), 4) for _ in wavelengths)]
        for n in range(rng.randint(3, 9))
    ]
    return ["H", "G", *wavelengths], rows, ["H", "G"]


def save_somehow(names, rows, rng, may_have_units=True):
    """The bytes of a table in a random mixture of ordinary styles."""
    separator = rng.choice([",", ";", "\t", "|", "  ", ", ", " ; "])
    decimal = "." if "," in separator else rng.choice(".,")
    exponent, minus = rng.choice("eEDd"), rng.choice(["-", "-", "−"])
    quoted = rng.random() < 0.2
    spaced = separator == "  "
    pad = "" if spaced or quoted else rng.choice(["", "", "\xa0"])

    def spell(cell):
        if isinstance(cell, float):
            cell = repr(cell).replace("e", exponent).replace(".", decimal).replace("-", minus)
        return f'"{cell}"' if quoted and cell else cell + pad

    body = [list(row) for row in rows]
    if rng.random() < 0.3:
        body.insert(rng.randrange(len(body)), rng.choice([[], [""] * len(names), ["# stirred"]]))
    units = [["(mL)"] * len(names)] if may_have_units and rng.random() < 0.2 else []
    grid = [*rng.choice(TITLES), names, *units, *body, *rng.choice(FOOTERS)]
    if rng.random() < 0.3:  # As a spreadsheet does.
        grid = [row + [""] * (len(names) - len(row)) for row in grid]
    before, after = ([""] * (rng.random() < 0.2) for _ in range(2))
    lines = [separator.join(map(spell, [*before, *row, *after])) for row in grid]
    if not spaced and rng.random() < 0.1:
        lines.insert(0, f"sep={separator.strip(' ')}")
    end = rng.choice(["\n", "\r\n", "\r"])
    return (end.join(lines) + end * rng.randrange(3)).encode(rng.choice(ENCODINGS))


def workbook(sheets, corner=(0, 0)):
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(corner[0] + number, corner[1], row)
    return content.getvalue()


_PIECES = [
    *(bytes([byte]) for byte in b'\n\r\t ,;|"#.-+eE019\x00\x1a\xa0\xff\\'),
    *(b"\n\n", b"-1", b"1e999", b"1e308", b"nan", b"NA", b"1,234", b"9" * 30, b"sep=;\n"),
    *(b"\xef\xbb\xbf", b"\xff\xfe", "−²１".encode()),
]


def damage(content, rng):
    """A few random edits, to bytes, to whole numbers and to whole lines."""
    for _ in range(rng.choice([1, 1, 2, 3, 8])):
        pattern = rng.choice([rb"(?s).", rb"[-0-9.]+", rb"[^\n]*\n"])
        spans = [match.span() for match in re.finditer(pattern, content)] or [(0, 0)]
        start, end = rng.choice(spans)
        other = content[slice(*rng.choice(spans))]
        small = str(rng.randint(-2, 21)).encode()
        piece = rng.choice([b"", other, other + content[start:end], rng.choice(_PIECES), small])
        content = content[:start] + piece + (content[end:] if rng.random() < 0.95 else b"")
    return content
