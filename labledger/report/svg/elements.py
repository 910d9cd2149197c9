"""SVG's elements as text."""

from __future__ import annotations

import base64
import struct
import zlib
from collections.abc import Sequence

import numpy as np

from labledger.report.svg.lettering import markup
from solvers.arrays import Ints

# Journals ask for Arial or Helvetica. Liberation Sans has their widths, and comes with the library
# that makes PNG and PDF.
FONT = 'font-family="Arial, Helvetica, Liberation Sans, sans-serif" font-size="10"'
LETTER = 6.0  # the width that is allowed for one


def text(x: float, y: float, words: str, anchor: str = "middle", more: str = "") -> str:
    if not words:
        return ""
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}" {more}>{markup(words)}</text>'


def upright_text(x: float, y: float, words: str) -> str:
    """To be read from bottom to top."""
    return text(x, y, words, more=f'transform="rotate(-90 {x:.1f} {y:.1f})"')


def stroke(outline: str, colour: str, width: float, more: str = "") -> str:
    return f'<path d="{outline}" fill="none" stroke="{colour}" stroke-width="{width}" {more}/>'


def fill(outline: str, colour: str, opacity: float) -> str:
    return f'<path d="{outline}" fill="{colour}" fill-opacity="{opacity}"/>'


def box(left: float, top: float, width: float, height: float) -> str:
    """The attributes that place a rectangle or an image."""
    return f'x="{left:.1f}" y="{top:.1f}" width="{width:.1f}" height="{height:.1f}"'


def image(pixels: Ints, colours: Sequence[str], place: str) -> str:
    """`pixels` is rows by columns, from the top left. Each picks one of up to 256 `colours`."""
    height, width = pixels.shape
    unfiltered_rows = np.pad(pixels.astype(np.uint8), ((0, 0), (1, 0)))  # each starts with a 0
    chunks = {
        b"IHDR": struct.pack(">IIBBBBB", width, height, 8, 3, 0, 0, 0),  # 8 bits, with a palette
        b"PLTE": b"".join(bytes.fromhex(colour[1:]) for colour in colours),
        b"IDAT": zlib.compress(unfiltered_rows.tobytes()),
        b"IEND": b"",
    }
    png = b"\x89PNG\r\n\x1a\n"
    for name, data in chunks.items():
        png += len(data).to_bytes(4) + name + data + zlib.crc32(name + data).to_bytes(4)
    source = f"data:image/png;base64,{base64.b64encode(png).decode()}"
    return f'<image {place} preserveAspectRatio="none" xlink:href="{source}"/>'
