"""Raw .itc and .ta files: power against time, in a block for each injection.

The baseline under a peak is the straight line between the quiet ends of its block and of the one
before. The heat is the area between the power and that line.
"""

from __future__ import annotations

import re
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from labledger.tables.instruments.export import ExportedTitration, Instrument, Text, separator_of
from labledger.tables.instruments.origin import heats
from labledger.tables.notes import setting
from labledger.tables.table import Cell
from solvers.arrays import Floats

_OPENING = re.compile(r"\s*\$ITC\b")
_QUIET = 0.2  # the part of a block that is taken for baseline
_FEWEST_POINTS = 5
_UNSETTLED = 0.05  # a drift within the quiet end, as a part of the largest peak


@dataclass(frozen=True)
class Block:
    line: int
    microlitres: float
    seconds: Floats
    power: Floats  # in µcal/s

    def quiet(self, part: float) -> slice:
        return slice(-max(round(part * len(self.seconds)), 2), None)


@dataclass(frozen=True)
class Thermogram:
    blocks: list[Block]  # the first is before any injection
    quiet: float

    @classmethod
    def of(cls, text: Text) -> Thermogram:
        starts = [n for n, line in enumerate(text.lines) if line.startswith("@")]
        if len(starts) < 2:
            raise text.error(len(text.lines) - 1, "the file ends before its first injection")
        ends = pairwise([*starts, len(text.lines)])
        blocks = [_block(text, number, *span) for number, span in enumerate(ends)]
        return cls(blocks, text.options.baseline or _QUIET)

    def baselines(self) -> list[Floats]:
        """Under each injection's block."""
        ends = [
            (
                block.seconds[block.quiet(self.quiet)].mean(),
                block.power[block.quiet(self.quiet)].mean(),
            )
            for block in self.blocks
        ]
        return [
            p0 + (p1 - p0) * (block.seconds - t0) / (t1 - t0)
            for block, ((t0, p0), (t1, p1)) in zip(self.blocks[1:], pairwise(ends), strict=True)
        ]


def read(text: Text) -> ExportedTitration:
    settings = [n for n, line in enumerate(text.lines) if line.startswith("#")][:5]
    if len(settings) < 5:
        raise text.error(0, "five lines that begin with # should give the cell and the syringe")
    _, syringe, cell, size, celsius = (
        text.number(n, text.lines[n].strip("# ,;")) for n in settings
    )
    found = Thermogram.of(text)
    for before, block in pairwise(found.blocks):
        if block.seconds[0] <= before.seconds[-1]:
            raise text.error(block.line, "the time goes back")
    text.notes.how["baseline"] = found.quiet
    peaks = [b.power - line for b, line in zip(found.blocks[1:], found.baselines(), strict=True)]
    rows: dict[int, list[Cell]] = {}
    for (before, block), peak in zip(pairwise(found.blocks), peaks, strict=True):
        area = float(peak @ np.diff(block.seconds, prepend=before.seconds[-1]))
        rows[block.line] = [block.microlitres, float(f"{area:.7g}")]
    _warn_if_unsettled(text, found, peaks)
    return heats(text, rows, celsius, size, cell, syringe)


def _block(text: Text, number: int, first: int, end: int) -> Block:
    label = text.cells(first)
    if label[0].lstrip("@").strip() != str(number) or (number and len(label) < 2):
        raise text.error(first, f"expected @{number}" + ", and its volume" * bool(number))
    lines = text.filled(first + 1, end)
    if len(lines) < _FEWEST_POINTS:
        raise text.error(first, f"this block has only {len(lines)} points")
    separator = separator_of(text.lines[lines[0]].strip())
    if separator == "," and "." not in text.lines[lines[0]]:
        raise text.error(lines[0], "commas both part the numbers and mark their decimals")
    width = max(len(text.cells(lines[0], separator)), 2)
    seconds, power = np.array([text.numbers(n, width, separator)[:2] for n in lines]).T
    if not (np.diff(seconds) > 0).all() or max(np.abs(seconds).max(), np.abs(power).max()) > 1e12:
        raise text.error(first, "in this block the time does not go forward, or a number is absurd")
    return Block(first, text.number(first, label[1]) if number else 0.0, seconds, power)


def _warn_if_unsettled(text: Text, found: Thermogram, peaks: list[Floats]) -> None:
    largest = max(np.abs(peak).max() for peak in peaks)
    for number, (block, peak) in enumerate(zip(found.blocks[1:], peaks, strict=True), 1):
        early, late = np.array_split(peak[block.quiet(found.quiet)], 2)
        if abs(early.mean() - late.mean()) > _UNSETTLED * largest:
            doubt = f"the power has not settled by the end of injection {number}"
            cure = f"see the thermogram in the report, and {setting('baseline', '...')}"
            text.notes.warn(block.line + 1, doubt, cure)
            return


THERMOGRAM = Instrument("a raw thermogram (.itc or .ta)", _OPENING.match, read)
