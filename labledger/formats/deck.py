"""Following the commands of a LETAGROP deck, to find the settings of its last refinement.

A deck is a stream of numbers steered by command numbers (Rurik). The commands are those of
Sillén and Warnqvist, Arkiv Kemi 31 (1969), parts 6 and 7. Nothing is computed here.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

from labledger import limits
from labledger.formats.deck_parameters import (
    COMMON_SLOTS,
    GROUP_SLOTS,
    common_slot,
    further_constant,
    group_count,
    group_slot,
    read_parameters,
)
from labledger.formats.deck_settings import DeckSettings, Group
from labledger.formats.deck_stream import Stream

_SETS = 1_000


@dataclass(frozen=True)
class Deck:
    """`settings` are those of the last refinement, or those at the end if there is none."""

    settings: DeckSettings
    texts: list[str]
    warnings: list[str]


def follow(text: str, source: str) -> Deck:
    return _Interpreter(Stream(text, source)).run()


class _Interpreter:
    def __init__(self, stream: Stream) -> None:
        self.stream = stream
        self.now = DeckSettings(stream.place)
        self.last: DeckSettings | None = None
        self.two_levels = False  # Koks
        self.texts: list[str] = []
        self.warnings: list[str] = []

    def run(self) -> Deck:
        commands: dict[int, Callable[[], object]] = {
            1: self._print_points,
            2: self._print_points,
            3: self._choose_common,
            4: lambda: self.stream.number("the step factor"),
            5: self._shoot,
            6: self._read_data,
            7: self._read_parameters,
            8: self._skip_tolerances,
            9: self._read_type,
            10: lambda: self.stream.number("the limit on loops"),
            11: self._choose_groups,
            12: lambda: self.stream.number("the print level"),
            14: lambda: self.texts.append(self.stream.text_line()),
            17: self._select_species,
            18: self._choose_residual,
            19: lambda: self._choose_two_levels(hand_picked=False),
            20: lambda: self._choose_two_levels(hand_picked=True),
        }
        while not self.stream.at_end():
            command = self.stream.integer("a command number (Rurik)", -1, 20)
            if command < 1:
                break
            if command in commands:  # The others, 13, 15 and 16, only print.
                commands[command]()
        else:
            self._warn("the deck does not end with -1, so it may be cut short")
        return self._finish()

    def _finish(self) -> Deck:
        if self.last is None:
            self._warn("the deck refines nothing, so every constant of the study is fixed")
            return Deck(replace(self.now, varied=frozenset()), self.texts, self.warnings)
        if replace(self.last, varied=self.now.varied, moved=self.now.moved) != self.now:
            self._warn(
                f"changes after the last refinement (line {self.last.place.line}) are unused"
            )
        return Deck(self.last, self.texts, self.warnings)

    def _warn(self, doubt: str) -> None:
        self.warnings.append(f"{self.stream.place}: {doubt}")

    def _shoot(self) -> None:
        if self.now.varied:
            self.last = replace(self.now, place=self.stream.place)
            self.now = replace(self.last, moved=self.now.moved | self.now.varied)

    def _print_points(self) -> None:
        # On one level, the program forgets here what it was to vary.
        if not self.two_levels:
            self.now = replace(self.now, varied=frozenset())

    def _leave_two_levels(self) -> None:
        self.two_levels = False
        self.now = replace(self.now, varied=frozenset(p for p in self.now.varied if not p[0]))

    def _read_type(self) -> None:
        if (kind := self.stream.number("the type of problem")) != 1:
            raise self.stream.place.unsupported(
                f"the problem type (Typ) {kind:g}", "only Typ 1, one H electrode, can be converted"
            )
        self._leave_two_levels()
        self.now = replace(self.now, residual=1)

    def _skip_tolerances(self) -> None:
        count = self.stream.integer("the number of tolerances", 0, limits.COMPONENTS)
        self.stream.numbers(1 + 2 * count, "a tolerance")

    def _choose_residual(self) -> None:
        self.now = replace(self.now, residual=self.stream.integer("the residual (val)", 1, 99))

    def _choose_groups(self) -> None:
        first = self.stream.integer("the first set", 1, group_count(self.stream, self.now))
        last = self.stream.integer("the last set", first, group_count(self.stream, self.now))
        self._leave_two_levels()
        self.now = replace(self.now, in_use=range(first, last + 1))

    def _read_data(self) -> None:
        stream = self.stream
        if self.now.groups:
            self._warn("new data begin here, and a study holds only those of the last refinement")
        count = stream.integer("the number of sets", 1, _SETS)
        common = stream.integer("the number of common values", 1, 100)
        size = stream.integer("the number of values per set", 4, 2 * limits.COMPONENTS + 2)
        if size % 2:
            raise stream.place.unsupported(f"an odd number of values per set ({size})")
        if (per_point := stream.number("the number of values per point")) != 2:
            raise stream.place.unsupported(f"a point of {per_point:g} values, not V and E,")
        temperature, *others = stream.numbers(common, "a common value")
        self.now = replace(
            self.now,
            common_values=(stream.place.temperature(temperature), *others),
            groups=tuple(self._read_group(size) for _ in range(count)),
            in_use=range(1, count + 1),
        )

    def _read_group(self, size: int) -> Group:
        stream = self.stream
        count = stream.integer("the number of points", 1, limits.ROWS)
        place, values, points = stream.place, stream.numbers(size, "a value of the set"), []
        for _ in range(count):
            if (volume := stream.number("a volume")) < 0:
                raise stream.place.unsupported(
                    "a new burette solution (a negative volume)",
                    "split the set in two at this point, if that is what it means",
                )
            points.append((volume, stream.number("an emf")))
        return Group(place, values, points)

    def _require_known_slots(self) -> None:
        if self.now.rejection_factor is not None:
            raise self.stream.place.unsupported(
                "naming constants after the species selector (17) has renumbered them",
                "end the deck with -1 before this command",
            )

    def _choose_common(self) -> None:
        self._require_known_slots()
        varied = set()
        for _ in range(self.stream.integer("the number of constants to vary", 0, COMMON_SLOTS)):
            varied.add((0, common_slot(self.stream, self.now)))
            self.stream.number("a step")
        self.two_levels = False
        self.now = replace(self.now, varied=frozenset(varied))

    def _choose_two_levels(self, hand_picked: bool) -> None:
        self._choose_common()
        self.stream.number("the number of shots")
        varied = set(self.now.varied)
        most = GROUP_SLOTS * (_SETS if hand_picked else 1)
        for _ in range(self.stream.integer("the number of set parameters to vary", 0, most)):
            groups = self.now.in_use
            if hand_picked:
                group = self.stream.integer(
                    "the number of a set", 1, group_count(self.stream, self.now)
                )
                groups = range(group, group + 1)
            slot = group_slot(self.stream)
            varied.update((group, slot) for group in groups)
            self.stream.number("a step")
        self.two_levels = True
        self.now = replace(self.now, varied=frozenset(varied))

    def _select_species(self) -> None:
        """STYRE: 1 tries new species, and 5 gives the rejected ones another chance."""
        stream = self.stream
        mode, factor, _ = stream.numbers(3, "a setting of the species selector")
        if factor < 0:
            raise stream.place.error("the rejection factor must not be negative")
        if mode == 1:
            self._require_known_slots()
            count = stream.integer("the number of constants to vary", 0, COMMON_SLOTS)
            varied = {(0, common_slot(self.stream, self.now)) for _ in range(count)}
            varied.update(parameter for parameter in self.now.varied if parameter[0])
            candidates = []
            for _ in range(stream.integer("the number of new species", 0, COMMON_SLOTS)):
                candidates.append(further_constant(stream, self.now))
                stream.number("a step")
            self.now = replace(self.now, varied=frozenset(varied), candidates=tuple(candidates))
        elif mode != 5 or self.now.rejection_factor is None:
            raise stream.place.unsupported(f"starting the species selector with Styr {mode:g}")
        else:
            self.now = replace(self.now, varied=self.last.varied if self.last else frozenset())
        self.now = self.last = replace(self.now, rejection_factor=factor, place=stream.place)

    def _read_parameters(self) -> None:
        self._require_known_slots()
        self.now = read_parameters(self.stream, self.now)
