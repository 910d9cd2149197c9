"""A database's text as statements, in blocks that each begin with a keyword."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from difflib import get_close_matches

from labledger import limits
from labledger.errors import InputError

# Every one ends the block before it, so even those that are skipped must be known.
KEYWORDS = frozenset(
    """
    advection calculate_values comment copy database delete dump end equilibrium_phases exchange
    exchange_master_species exchange_species gas_binary_parameters gas_phase incremental_reactions
    inverse_modeling isotope_alphas isotope_ratios isotopes kinetics knobs
    llnl_aqueous_model llnl_aqueous_model_parameters mean_gammas mix named_analytical_expression
    named_analytical_expressions named_expressions named_log_k phases pitzer print pure_phases
    rate_parameters_hermanska rate_parameters_pk rate_parameters_svd rates reaction
    reaction_pressure reaction_temperature run_cells save selected_output sit solid_solutions
    solution solution_master_species solution_species solution_spread surface
    surface_master_species surface_species title transport use user_graph user_print user_punch
    """.split()  # noqa: SIM905 (a list would take sixty lines)
)
_READ = ("solution_master_species", "solution_species", "phases", "named_expressions", "sit")
_MISSPELT = 0.8  # how like one of those a lone word must be

_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eEdD][+-]?[0-9]+)?")
_LARGEST = 1e15  # Sums of such numbers stay finite.


@dataclass
class Statement:
    place: str  # the file and the line
    text: str
    comment: str = ""  # at the end of its line
    remarks: list[str] = field(default_factory=list)  # the lines of comment that follow it

    @property
    def words(self) -> list[str]:
        return self.text.split()

    def error(self, cause: str, hint: str | None = None) -> InputError:
        return InputError(f"{self.place}: {cause}", hint)

    def numbers(self, words: list[str], most: int) -> list[float]:
        """The numbers with which some of its words begin. There must be one."""
        found = []
        for word in words:
            if not _NUMBER.fullmatch(word):
                if not word[0].isalpha() and word[0] not in "([":
                    raise self.error(f"{word[:30]!r} is not a number")
                break
            found.append(float(word.lower().replace("d", "e")))
        if not 1 <= len(found) <= most:
            wanted = "one number" if most == 1 else f"1 to {most} numbers"
            raise self.error(f"expected {wanted} in {self.text[:60]!r}")
        if max(map(abs, found)) > _LARGEST:
            raise self.error(f"a number is beyond ±{_LARGEST:g}")
        return found


def blocks(text: str, label: str) -> list[tuple[str, list[Statement]]]:
    """Each keyword in small letters, with what follows it.

    A database stops at its first END. That holds the keywords after it that would have been read.
    """
    found: list[tuple[str, list[Statement]]] = [("", [])]
    statements = _statements(text, label)
    for statement in statements:
        first = statement.words[0].lower()
        if first == "end":
            found.append((first, []))
            with suppress(InputError):  # What follows may be any text.
                found[-1][1].extend(s for s in statements if s.text.lower() in _READ)
            break
        if first.startswith("include$"):
            raise statement.error("INCLUDE$ is not followed", "join the files into one")
        if first in KEYWORDS:
            found.append((first, []))
        else:
            _refuse_if_misspelt(statement)
            found[-1][1].append(statement)
    return found[1:]


def _refuse_if_misspelt(statement: Statement) -> None:
    """It would pass for a phase's name, or for part of a block that is skipped."""
    word = "_".join(statement.words).lower()
    if not re.fullmatch(r"[a-z][a-z_-]{4,30}", word):
        return
    if meant := get_close_matches(word, _READ, 1, _MISSPELT):
        raise statement.error(f"{statement.text!r} is no keyword", f"write {meant[0].upper()}")


def _statements(text: str, label: str) -> Iterator[Statement]:
    """# begins a comment, ; separates statements, and a last \\ joins two lines."""
    last = Statement(label, "")
    begun = ""
    for number, line in enumerate(f"{text}\n".split("\n"), 1):
        code, _, comment = line.partition("#")
        code = f"{begun} {code}".strip()
        if len(code) > limits.DATABASE_LINE:
            cause = f"the line is longer than the limit of {limits.DATABASE_LINE:,} characters"
            raise InputError(f"{label}, line {number}: {cause}")
        begun = code[:-1] if code.endswith("\\") else ""
        if begun:
            continue
        if comment and not code:
            last.remarks.append(comment.strip())
        for part in filter(None, map(str.strip, code.split(";"))):
            last = Statement(f"{label}, line {number}", part, comment.strip())
            yield last
