"""The species, phases and SIT coefficients of a database. Its other blocks are skipped."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from typing import NamedTuple

from labledger import limits
from labledger.errors import InputError
from labledger.formats.phreeqc.equations import (
    ELECTRON,
    PROTON,
    WATER,
    Term,
    Unreadable,
    read_equation,
    usual_spelling,
)
from labledger.formats.phreeqc.log_k import STANDARD_CELSIUS, TERMS, LogK
from labledger.formats.phreeqc.statements import Statement, blocks
from labledger.tables import decode_text
from solvers.arrays import LN10

# Each spelling of an option, and what it means. After a hyphen, its first letters will do.
OPTIONS = {
    "no_check": "no_check",
    **dict.fromkeys(("log_k", "logk"), "log_k"),
    **dict.fromkeys(("delta_h", "deltah"), "delta_h"),
    **dict.fromkeys(("analytical_expression", "a_e", "ae"), "analytic"),
    **dict.fromkeys(("add_logk", "add_log_k"), "add_logk"),
    **{name: name for name in ("add_constant", "ln_alpha1000", "activity_water", "t_c")},
    **dict.fromkeys(("check", "mb", "mass_balance", "mole_balance"), "unused"),
    "gamma": "gamma",
    **dict.fromkeys(("llnl_gamma", "co2_llnl_gamma", "erm_ddl"), "unused"),
    **dict.fromkeys(("dw", "millero", "vm", "viscosity", "p_c", "omega"), "unused"),
}
NO_GAMMA = "1e+12"  # an å, in ångströms, that leaves nothing of the Debye-Hückel term
_KILOJOULES = {"kj": 1.0, "kc": 4.184, "j": 1e-3, "c": 4.184e-3}  # by how a unit begins
_EPSILON_TERMS = 5
_LONGEST_CITATION = 200
_UNIT = re.compile(r"^k?(j|cal)/mol\b", re.IGNORECASE)


@dataclass
class Entry:
    """A species, a phase or a named expression."""

    name: str
    start: Statement
    product: str = ""  # a species' own name, or a phase's formula
    reactants: list[Term] = field(default_factory=list)  # that form one of the product
    per_product: float = 1.0  # log K of forming one of it, over that of the equation as written
    options: dict[str, Statement] = field(default_factory=dict)  # the last of each
    additions: list[tuple[str, Statement]] = field(default_factory=list)  # to its log K
    remarks: list[str] = field(default_factory=list)

    @property
    def is_gas(self) -> bool:
        return self.name.lower().endswith("(g)") or "t_c" in self.options

    @property
    def has_constant(self) -> bool:
        return bool(self.additions or self.options.keys() & {"log_k", "analytic"})

    def citation(self, option: str) -> str:
        """What the comments say of its "log_k" or its "delta_h"."""
        heading = f"{option.replace('_', ' ')} source:"
        found = [r[len(heading) :] for r in self.remarks if r.lower().startswith(heading)]
        order = ["analytic", option] if any(_analytic(self).a) else [option]
        found += [_UNIT.sub("", self.options[o].comment) for o in order if o in self.options]
        found.append(self.start.comment)
        texts = (" ".join(text.replace("#", " ").split()) for text in found)
        text = next(filter(None, texts), "")[:_LONGEST_CITATION]
        return "".join(filter(str.isprintable, text))


class Epsilon(NamedTuple):
    coefficients: list[float]
    statement: Statement


@dataclass
class Database:
    primary: set[str]  # the species that no reaction forms
    species: dict[str, Entry] = field(default_factory=dict)  # all the others
    phases: dict[str, Entry] = field(default_factory=dict)  # by name in small letters
    expressions: dict[str, Entry] = field(default_factory=dict)  # likewise
    epsilon: dict[tuple[str, ...], Epsilon] = field(default_factory=dict)  # by sorted pair
    epsilon1: dict[tuple[str, ...], Epsilon] = field(default_factory=dict)  # to be multiplied by I
    is_pitzer: bool = False
    is_for_a_medium: bool = False  # Its γ are switched off, so its constants are not for I = 0.
    unread: list[Statement] = field(default_factory=list)  # the keywords after END

    def log_k(self, entry: Entry) -> LogK:
        """Of its equation as written. `-analytic` overrides `log_k` and `delta_h`, unless all 0."""
        log_k = _own_log_k(entry)
        for option, statement in entry.additions:
            if option == "add_constant":
                log_k = log_k.plus(LogK.of(*statement.numbers(statement.words[1:], 1)))
            else:
                log_k = log_k.plus(self._added(statement))
        return log_k

    def _added(self, statement: Statement) -> LogK:
        """A named expression, with those that it adds in turn, each times its coefficient."""
        total = LogK()
        pending = [(statement, 1.0)]
        for _ in range(limits.DATABASE_DEPTH):
            addition, times = pending.pop()
            _, name, *rest = [*addition.words, ""]
            if not (expression := self.expressions.get(name.lower())):
                raise addition.error(f"NAMED_EXPRESSIONS has no {name[:40]!r}")
            times *= addition.numbers(rest[:-1], 1)[0] if rest[:-1] else 1.0
            total = total.plus(_own_log_k(expression), times)
            pending += [(further, times) for _, further in expression.additions]
            if not pending:
                return total
        raise statement.error(f"it adds more than {limits.DATABASE_DEPTH} expressions")


def read_database(content: bytes, label: str) -> Database:
    """A later definition replaces an earlier one, as in PHREEQC."""
    if len(content) > limits.DATABASE_BYTES:
        raise InputError(f"{label}: larger than the limit of {limits.DATABASE_BYTES:,} bytes")
    database = Database({PROTON, ELECTRON, WATER})
    found = blocks(decode_text(content, label), label)
    for keyword, statements in found:
        if keyword == "solution_master_species":
            database.primary.update(map(_master_species, statements))
        elif keyword == "solution_species":
            database.species |= {entry.name: entry for entry in _entries(statements, keyword)}
        elif keyword == "phases":
            database.phases |= {e.name.lower(): e for e in _entries(statements, keyword)}
        elif keyword.startswith("named_"):
            database.expressions |= {e.name.lower(): e for e in _entries(statements, keyword)}
        elif keyword == "sit":
            _read_sit(statements, database)
        elif keyword == "pitzer":
            database.is_pitzer = True
        elif keyword == "end":
            database.unread = statements
    if not database.species:
        hint = "give a whole database in PHREEQC's format, and not an addition to one"
        raise InputError(f"{label}: it has no SOLUTION_SPECIES", hint)
    if len(database.species) + len(database.phases) > limits.DATABASE_ENTRIES:
        cause = f"more species and phases than the limit of {limits.DATABASE_ENTRIES:,}"
        raise InputError(f"{label}: {cause}")
    gammas = (entry.options.get("gamma") for entry in database.species.values())
    database.is_for_a_medium = any(gamma.words[1:2] == [NO_GAMMA] for gamma in gammas if gamma)
    identities = {name for name, e in database.species.items() if e.reactants == [(name, 1.0)]}
    database.species = {n: e for n, e in database.species.items() if n not in identities}
    database.primary = (database.primary | identities) - database.species.keys()
    for entry in (*database.species.values(), *database.phases.values()):
        database.log_k(entry)  # A damaged number is refused wherever it is.
    return database


def _master_species(statement: Statement) -> str:
    if len(statement.words) < 2:
        raise statement.error("expected an element, and then its master species")
    return _species_in(statement, statement.words[1])


def _species_in(statement: Statement, word: str) -> str:
    try:
        return usual_spelling(word)
    except Unreadable as error:
        raise statement.error(str(error)) from None


def _entries(statements: list[Statement], keyword: str) -> list[Entry]:
    """A species begins with its equation, and anything else with its name."""
    entries: list[Entry] = []
    for statement in statements:
        if option := _option(statement):
            if not entries:
                raise statement.error(f"{statement.words[0]} comes before any reaction")
            if option.startswith("add_"):
                entries[-1].additions.append((option, statement))
            entries[-1].options[option] = statement
        elif keyword == "solution_species":
            entries.append(Entry("", statement))
            _read_reaction(entries[-1], statement, is_phase=False)
        elif keyword == "phases" and entries and not entries[-1].product:
            _read_reaction(entries[-1], statement, is_phase=True)
        elif "=" in statement.words[:3]:
            raise statement.error("this equation has no name on the line before it")
        else:
            entries.append(Entry(statement.words[0], statement))
        entries[-1].remarks += statement.remarks
    if keyword == "phases" and entries and not entries[-1].product:
        entries.pop()  # PHREEQC lets a stray word end the block, and databases rely on it.
    return entries


def _option(statement: Statement) -> str | None:
    word = statement.words[0].lower()
    if not (word[0] == "-" and word[1:2].isalpha()):
        return OPTIONS.get(word)
    if "=" in statement.text and word[1:] not in OPTIONS:
        return None  # an equation, as in -H+ + H2O = OH-
    for spelling, option in OPTIONS.items():
        if spelling.startswith(word[1:]):
            return option
    raise statement.error(f"unknown option {statement.words[0][:40]!r}")


def _read_reaction(entry: Entry, statement: Statement, is_phase: bool) -> None:
    """A species is the first on the right. A phase is the first on the left, and dissolves."""
    if "=" not in statement.text:
        raise statement.error(f"expected an equation or an option, not {statement.text[:40]!r}")
    try:
        left, right = read_equation(statement.text)
    except Unreadable as error:
        raise statement.error(str(error)) from None
    ((product, count), *beside), others = (left, right) if is_phase else (right, left)
    if count <= 0:
        raise statement.error(f"{product} is being defined, so its coefficient must be positive")
    entry.name = entry.name or product
    entry.product = product
    entry.reactants = [(name, n / count) for name, n in others]
    entry.reactants += [(name, -n / count) for name, n in beside]
    if is_phase:  # Its equation may say which of its terms are dissolved.
        entry.reactants = [(re.sub(r"\((aq|l)\)$", "", name), n) for name, n in entry.reactants]
    entry.per_product = -1.0 / count if is_phase else 1.0 / count


def _analytic(entry: Entry) -> LogK:
    if statement := entry.options.get("ln_alpha1000"):
        return LogK.of(*statement.numbers(statement.words[1:], TERMS)).times(1e-3 / LN10)
    if statement := entry.options.get("analytic"):
        return LogK.of(*statement.numbers(statement.words[1:], TERMS))
    return LogK()


def _own_log_k(entry: Entry) -> LogK:
    log_k = delta_h = 0.0
    if statement := entry.options.get("log_k"):
        (log_k,) = statement.numbers(statement.text.replace("=", " ").split()[1:], 1)
    if statement := entry.options.get("delta_h"):
        delta_h = _kilojoules(statement)
    analytic = _analytic(entry)
    return analytic if any(analytic.a) else LogK.van_t_hoff(STANDARD_CELSIUS, log_k, delta_h)


def _kilojoules(statement: Statement) -> float:
    words = statement.text.replace("=", " ").split()[1:]
    (value,) = statement.numbers(words, 1)
    unit = words[1].lower() if words[1:] else "kj"
    for start, factor in _KILOJOULES.items():
        if unit.startswith(start):
            return value * factor
    raise statement.error(f"unknown unit {words[1][:20]!r}", "give kJ, kcal, J or cal")


def _read_sit(statements: list[Statement], database: Database) -> None:
    tables = {"-epsilon": database.epsilon, "-epsilon1": database.epsilon1}
    table = None
    for statement in statements:
        first, *rest = statement.words
        if first.startswith("-") or not rest:
            word = "-" + first.lower().removeprefix("-")
            table = next((t for name, t in tables.items() if name.startswith(word)), None)
            if table is None:
                raise statement.error(f"expected -epsilon or -epsilon1, not {first[:40]!r}")
        elif table is None:
            raise statement.error("expected -epsilon before the pairs of ions")
        else:
            pair = tuple(sorted(_species_in(statement, word) for word in (first, rest[0])))
            table[pair] = Epsilon(statement.numbers(rest[1:], _EPSILON_TERMS), statement)
