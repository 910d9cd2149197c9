"""Two chemists with a ledger each edit, decide and exchange bundles at random.

Beside each ledger is a plain model, in which a reading is its volume and a data set keeps one name.
No decision may be lost, move to another reading, or be overridden without a conflict that names it.
"""

import random
import re
from dataclasses import dataclass
from itertools import count

import pytest

from labledger import InputError, Ledger

BRANCH = "pair"
STUDY = """
name = "pair"
title = "{title}"
components = ["L", "H"]
[species]
LH = {{ formula = {{ L = 1, H = 1 }}, log_beta = 9.6, fixed = true }}
LH2 = {{ formula = {{ L = 1, H = 2 }}, log_beta = 12.0 }}
"""
DATA = """
[data.{name}]
kind = "emf"
file = "{key}.csv"
columns = {{ volume = "v", emf = "e" }}
v0_ml = 25.0
vessel_mmol = {{ L = 0.1, H = 0.3 }}
burette_molar = {{ H = -0.1 }}
e0_mv = 400.0
sigma_emf_mv = {sigma}
"""
SETS = ("a", "b")
MOVES = {"edit": 3, "reading": 4, "value": 2, "species": 1, "one": 1.5, "both": 1.5}  # how often


@dataclass(frozen=True)
class Decided:
    value: object
    by: frozenset = frozenset()  # the decisions that stand behind it
    over: frozenset = frozenset()  # and those that they knowingly replaced
    reasons: frozenset = frozenset()

    def overrides(self, other):
        return other.by <= self.over


NEVER = Decided(None)


class Chemist:
    def __init__(self, name, folder, numbers, rng):
        self.name, self.numbers, self.rng = name, numbers, rng
        self.folder = folder / name
        self.folder.mkdir()
        self.ledger = Ledger(self.folder / "ledger.duckdb", author=name)
        self.model = {}

    def __getitem__(self, subject):
        return self.model.get(subject, NEVER).value

    def decide(self, subject, value, reason=None):
        old = self.model.get(subject, NEVER)
        by, reasons = frozenset([next(self.numbers)]), frozenset([reason])
        self.model[subject] = Decided(value, by, old.by | old.over, reasons)

    def start(self):
        self.decide(("title",), "first")
        self.decide(("shared",), False)
        self.decide(("LH",), 9.6)
        self.decide(("LH2",), True)
        for n, key in enumerate(SETS):
            self.decide(("name", key), key)
            self.decide(("sigma", key), 0.1)
            self.decide(("e0", key), 400.0)
            self.decide(("table", key), tuple((i / 4, 200.0 - 7 * i - n) for i in range(1, 13)))
        self.load()

    def load(self):
        """The files are first made to match whatever has been merged."""
        text = STUDY.format(title=self["title",])
        if self["shared",]:
            text += f'[shared]\nv0_ml = ["{self["name", "a"]}", "{self["name", "b"]}"]\n'
        for key in SETS:
            text += DATA.format(name=self["name", key], key=key, sigma=self["sigma", key])
            rows = "".join(f"{v},{e}\n" for v, e in self["table", key])
            (self.folder / f"{key}.csv").write_text("v,e\n" + rows)
        (self.folder / "study.toml").write_text(text)
        self.ledger.load(self.folder / "study.toml", branch=BRANCH)

    def edit_table(self, key):
        rows, fresh = list(self["table", key]), next(self.numbers) / 1024
        at = self.rng.randrange(len(rows))
        match self.rng.choice(["delete", "delete", "insert", "correct", "move"]):
            case "delete" if len(rows) > 8:
                del rows[at : at + self.rng.randint(1, 2)]
            case "correct":
                rows[at] = rows[at][0], 150.0 + fresh
            case "move":
                rows.append(rows.pop(self.rng.randrange(len(rows) - 1)))
            case _:
                rows.insert(at, (4.0 + fresh, 60.0 + fresh))
        self.decide(("table", key), tuple(rows))

    def edit_study(self):
        for what in self.rng.sample(["table", "table", "name", "sigma", "title", "shared"], 2):
            key, fresh = self.rng.choice(SETS), next(self.numbers)
            if what == "table":
                self.edit_table(key)
            elif what == "shared":
                self.decide(("shared",), not self["shared",])
            elif what == "title":
                self.decide(("title",), f"title {fresh}")
            else:
                self.decide((what, key), f"run{fresh}" if what == "name" else 0.1 + fresh / 1024)
        self.load()

    def toggle_reading(self):
        key = self.rng.choice(SETS)
        row = self.rng.randint(3, 6)
        subject = "excluded", key, self["table", key][row - 1][0]
        reason = f"reason {next(self.numbers)}"
        command = self.ledger.include if self[subject] else self.ledger.exclude
        command(self["name", key], row, message=reason)
        self.decide(subject, None if self[subject] else True, reason)

    def set_value(self):
        key, fresh = self.rng.choice(SETS), next(self.numbers) / 1024
        if self.rng.random() < 0.5:
            self.ledger.set("LH", 9 + fresh)
            self.decide(("LH",), 9 + fresh)
        else:
            self.ledger.set(f"{self['name', key]}.e0_mv", 400 + fresh)
            self.decide(("e0", key), 400 + fresh)

    def toggle_species(self):
        (self.ledger.reject_species if self["LH2",] else self.ledger.accept_species)("LH2")
        self.decide(("LH2",), not self["LH2",])

    def volumes(self, key):
        return [volume for volume, _ in self["table", key]]

    def name_of(self, subject):
        """As a conflict would name it."""
        what, *where = subject
        data = self["name", where[0]] if where else None
        if what == "excluded":
            return f"{data}:{self.volumes(where[0]).index(where[1]) + 1}"
        names = {"table": data, "name": f"{data}.name", "e0": f"{data}.e0_mv"}
        names |= {"sigma": f"{data}.sigma_emf_mv", "title": "study.title", "shared": "shared.v0_ml"}
        return names.get(what, what)

    def receive(self, model, bundle):
        """`model` is the sender's when the bundle was made."""
        [arrival] = self.ledger.import_bundles(bundle).to_dicts()
        if arrival["local_name"] == BRANCH:
            if arrival["outcome"] == "fast-forwarded":
                merged = self.merged_model(model, {})
                assert values(merged) == values(model), "an import overrode a decision"
                self.model = dict(model)
            return
        before, answers = self.ledger.show().event, {}
        try:
            self.ledger.merge(arrival["local_name"])
        except InputError as error:
            names = re.findall(r"^  (\S+): here", error.message, re.M)
            if not names:
                raise
            answers = {name: self.rng.choice(["take", "keep"]) for name in names}
            how = {way: [n for n in names if answers[n] == way] for way in ("take", "keep")}
            self.ledger.merge(arrival["local_name"], **how)
        unmerged, self.model = self.model, self.merged_model(model, answers)
        self.check()
        if self.rng.random() < 0.2 and values(unmerged) != values(self.model):
            self.ledger.revert(before)
            self.model = unmerged

    def merged_model(self, theirs, answers):
        merged, asked = {}, set()

        def settle(subject, is_corrected=False):
            own, other = self.model.get(subject, NEVER), theirs.get(subject, NEVER)
            known = own.by | own.over | other.by | other.over
            if own.value == other.value:
                over = own.over | other.over
                by = (own.by | other.by) - over or own.by | other.by
                return Decided(own.value, by, over, own.reasons | other.reasons)
            name, is_clear = self.name_of(subject), own.overrides(other) != other.overrides(own)
            if name in answers:
                asked.add(name)
                assert is_corrected or not is_clear, f"{name} was a needless conflict"
                winner = other if answers[name] == "take" else own
                return Decided(winner.value, frozenset([next(self.numbers)]), known, winner.reasons)
            assert is_clear, f"{name} was overridden unnamed"
            return own if own.overrides(other) else other

        for subject in self.model | theirs:
            if subject[0] != "excluded":
                merged[subject] = settle(subject)
        for key in SETS:
            own, other = dict(self["table", key]), dict(theirs["table", key].value)
            for volume, _ in merged["table", key].value:
                subject = "excluded", key, volume
                if volume in own and volume in other:
                    merged[subject] = settle(subject, own[volume] != other[volume])
                else:
                    merged[subject] = (self.model if volume in own else theirs).get(subject, NEVER)
        assert asked == answers.keys()
        return merged

    def check(self):
        state = self.ledger.show()
        assert state.title == self["title",]
        assert ("shared.v0_ml" in state.parameters) == self["shared",]
        assert ("LH2" in state.species) == self["LH2",]
        assert state.parameters["log_beta.LH"].value == self["LH",]
        assert set(state.data) == {self["name", key] for key in SETS}
        checkout = self.ledger._read(None, None)
        for key in SETS:
            name, volumes = self["name", key], self.volumes(key)
            data = checkout.state.data[name]
            table = self.ledger._materials(checkout).table(data.file)
            assert tuple(map(tuple, table.rows)) == self["table", key]
            assert data.inputs["sigma_emf_mv"] == self["sigma", key]
            assert state.parameters[f"{name}.e0_mv"].value == self["e0", key]
            assert (f"{name}.v0_ml" in state.parameters) != self["shared",]
            reasons = state.data[name].excluded_rows
            excluded = {volumes[row - 1]: why for row, why in reasons.items()}
            assert excluded.keys() == {v for v in volumes if self["excluded", key, v]}
            for volume, reason in excluded.items():
                assert reason in self.model["excluded", key, volume].reasons


def values(model):
    tables = {key: dict(model["table", key].value) for key in SETS}
    return {
        subject: decided.value
        for subject, decided in model.items()
        if subject[0] != "excluded" or (decided.value and subject[2] in tables[subject[1]])
    }


def work_together(folder, seed, steps):
    rng, numbers = random.Random(seed), count(1)
    first, second = (Chemist(name, folder, numbers, rng) for name in ("first", "second"))
    first.start()
    second.ledger.import_bundles(first.ledger.export(folder / "start"))
    second.model = dict(first.model)

    def parcel(chemist):
        bundle = chemist.ledger.export(folder / f"bundle-{next(numbers)}", BRANCH)
        return dict(chemist.model), bundle

    for _ in range(steps):
        one, other = rng.sample([first, second], 2)
        [move] = rng.choices(list(MOVES), list(MOVES.values()))
        if move == "one":
            one.receive(*parcel(other))
        elif move == "both":  # The bundles cross in the post.
            for chemist, post in ((one, parcel(other)), (other, parcel(one))):
                chemist.receive(*post)
        else:
            moves = {"edit": one.edit_study, "reading": one.toggle_reading, "value": one.set_value}
            moves.get(move, one.toggle_species)()
        one.check()

    first.receive(*parcel(second))
    for chemist in (first, second):
        chemist.check()
        assert chemist.ledger.replay().faults == ()


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.long
def test_no_decision_is_lost_moved_or_overridden_unnamed(tmp_path, seed):
    work_together(tmp_path, seed, steps=30)
