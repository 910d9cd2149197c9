"""The state that a page shows."""

from __future__ import annotations

import re
from dataclasses import dataclass
from functools import cached_property

from flask import request

from labledger.api.snapshot import Snapshot, snapshot
from labledger.audit.undo import Trail
from labledger.kinds.materials import Materials
from labledger.store.checkout import Checkout
from labledger.store.reader import Reader
from labledger.ui.bench import current

_EVENT = "[0-9a-f]{12}"


@dataclass(frozen=True)
class Place:
    ref: str | None  # as it was asked for; None follows the current branch
    checkout: Checkout

    @classmethod
    def asked(cls, key: str = "ref") -> Place:
        ref = request.args.get(key) or None
        on_a_branch = re.fullmatch(f"({_EVENT})@(.+)", ref or "")
        event, branch = on_a_branch.groups() if on_a_branch else (ref, None)
        return cls(ref, current().ledger._read(event, branch))

    def ref_to(self, ref: str) -> str:
        """Many branches may hold an event, so a link to one says that it is seen from this one."""
        branch = self.checkout.branch
        return f"{ref}@{branch}" if branch in self.heads and re.fullmatch(_EVENT, ref) else ref

    @cached_property
    def view(self) -> Snapshot:
        return snapshot(self.checkout)

    @cached_property
    def materials(self) -> Materials:
        return current().ledger._materials(self.checkout)

    @cached_property
    def heads(self) -> dict[str, str]:
        with self.checkout.database.reading() as connection:
            return {name: at.event for name, at in Reader(connection).pointers("branch").items()}

    @cached_property
    def trail(self) -> Trail:
        return Trail.of(self.checkout)

    @property
    def is_head(self) -> bool:
        return self.heads.get(self.checkout.branch or "") == self.checkout.head

    @property
    def can_change(self) -> bool:
        return self.is_head and not current().read_only
