"""Large ledgers of simulated work, built quickly.

One real fit of the tutorial example is the pattern. Each copy of it has its own values, shots and
calculated readings. The copies verify, but as their numbers are random they would not replay.
"""

import random
import warnings
from collections.abc import Iterator
from pathlib import Path

import msgspec
from msgspec.structs import replace

from labledger import LabledgerWarning, Ledger, write_example
from labledger.history.changes.fitting import FitFinished, FitStarted, Shot
from labledger.history.changes.parameters import ParameterSet
from labledger.history.event import Change, Event, chain_hash
from labledger.history.fold import change_of
from labledger.history.model import Parameter
from labledger.history.records import digest, encode
from labledger.store.checkout import Checkout
from labledger.store.database import Database
from labledger.store.reader import Position
from labledger.store.writer import Writer, now

TRUNK = "complexes"
_EVENTS_A_TRANSACTION = 20_000


class Builder:
    def __init__(self, path: Path) -> None:
        ledger, folder = Ledger(path, author="simulated"), path.with_suffix("")
        write_example("tutorial", folder)
        with warnings.catch_warnings(action="ignore", category=LabledgerWarning):
            ledger.load(folder / "study.toml")
            ledger.exclude("t2", 39, message="misprint")
            ledger.fit()
        self.database, self.random = Database(path), random.Random(1)
        self.trunk = Checkout.at(self.database, TRUNK)
        changes = [change_of(event) for event in self.trunk.events]
        self.started = next(change for change in changes if isinstance(change, FitStarted))
        self.shots = [change for change in changes if isinstance(change, Shot)]
        self.fit = self.trunk.state.fit
        self.events_a_fit = len(self.shots) + 3
        self.events, self.branches = len(changes), 0

    def add_branches(self, count: int, fits: int) -> None:
        """Each forks from the trunk, and moves once for each of its fits."""
        step = max(_EVENTS_A_TRANSACTION // (fits * self.events_a_fit), 1)
        for done in range(0, count, step):
            self.placed, self.blobs, self.moves, self.forks = [], {}, [], {}
            for _ in range(min(step, count - done)):
                self._branch(fits)
            with self.database.writing() as connection:
                self._store(Writer(connection))

    def _branch(self, fits: int) -> None:
        self.branches += 1
        self.head, segment = self.trunk.head, self.events + 1
        self.forks[segment] = self.trunk.position
        for _ in range(fits):
            for change in self._fit():
                payload = encode(change)
                fields = (change.TYPE, change.VERSION, "simulated", now(), "", payload)
                event = Event(chain_hash(self.head, *fields), self.head, *fields)
                self.head, self.events = event.id, self.events + 1
                self.placed.append((event, TRUNK, self.events, segment))
            self.moves.append((f"try-{self.branches}", Position(self.head, self.events, segment)))

    def _fit(self) -> Iterator[Change]:
        near = self._near
        yield ParameterSet("log_beta.ML", Parameter(near(8.0)))
        yield replace(self.started, u=near(self.started.u))
        started = self.head
        for shot in self.shots:
            values = {name: near(value) for name, value in shot.values.items()}
            yield replace(shot, started=started, u=near(shot.u), values=values)
        parameters = [replace(p, value=values.get(p.name, p.value)) for p in self.fit.parameters]
        data = []
        for part in self.fit.data:
            readings = [[self.random.uniform(-300, 300)] for _ in range(part.n_observations)]
            content = msgspec.json.encode(readings)
            self.blobs[digest(content)] = content
            data.append(replace(part, calculated=digest(content)))
        fit = replace(self.fit, started=started, u=near(self.fit.u))
        yield FitFinished(replace(fit, parameters=tuple(parameters), data=tuple(data)))

    def _near(self, value: float) -> float:
        return value * self.random.uniform(0.99, 1.01)

    def _store(self, ledger: Writer) -> None:
        ledger.keep(self.blobs)
        ledger.fork(self.forks)
        ledger.insert(self.placed)
        ledger.move_all([("branch", name, to, "simulated", "") for name, to in self.moves])
