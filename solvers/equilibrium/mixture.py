"""What each solution of a data set contains, as a function of its group parameters.

Here, and in all that solves a solution, a parameter's value may be one number or one for each row.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from solvers.arrays import LN10, Floats, Ints, Values, side_by_side
from solvers.equilibrium.titration import Injections, Stock, Titration
from solvers.terms import Terms

_TRACE = 1e-12  # of carbonate, even in a pure base: with none at all, it would have no derivative


@dataclass(frozen=True)
class Carbonate:
    """CO₂ that a base has absorbed. The base keeps its alkalinity, a part of it now as CO₃²⁻."""

    share: str | None  # the parameter that is that part in the burette; each stock has its own
    proton: int  # its index among the components
    pka: tuple[float, float]  # of CO₂, and of HCO₃⁻


class _Base(NamedTuple):
    """A burette or a stock that has absorbed CO₂. The strings name its parameters."""

    carbon: Floats  # what it has brought to each row, in mol/L
    acid: str
    share: str
    scale: str | None


@dataclass(frozen=True)
class Medium:
    """The surroundings of a data set's solutions."""

    temperature_c: float | None = None  # None for the reference temperature
    ionic_strength: Floats | None = None  # of each row, if it is held
    molal_per_molar: Floats | None = None  # ξ of each row: litres of solution for a kg of water
    reads_activity: bool = False  # whether readings and `ln_given` are of activities
    solids: frozenset[str] = frozenset()  # those that may form
    in_excess: Mapping[str, float] = field(default_factory=dict)  # phases, with their activities
    phase_ratio: Floats | None = None  # of each row: organic volume over aqueous, if there are two

    @property
    def by_row(self) -> dict[str, Any]:
        """Those of its fields that have a value for each row."""
        names = ("ionic_strength", "molal_per_molar", "phase_ratio")
        return {name: values for name in names if (values := getattr(self, name)) is not None}

    def take(self, rows: Ints) -> Medium:
        return replace(self, **{name: values[rows] for name, values in self.by_row.items()})


@dataclass(frozen=True)
class Mixture:
    """Totals from a table and from a titration, each times its scale.

    Its columns are the components, and then the inert ions.
    """

    tabulated: Floats  # rows by columns, in mol/L
    ln_given: Floats  # ln(free) where it is measured, and NaN where the total applies
    scale: dict[int, str]  # by column, the parameter that multiplies its total
    titration: Titration | Injections | None = None
    offsets: dict[int, str] = field(default_factory=dict)  # how much too high each p_free reads
    carbonate: Carbonate | None = None
    medium: Medium = field(default_factory=Medium)
    stocks: tuple[Stock, ...] = ()  # The titration says how much of each is added.
    errors: Terms | None = None  # suspected ones, which are added to the totals

    @cached_property
    def parameters(self) -> frozenset[str]:
        return frozenset(self.roles)

    @cached_property
    def roles(self) -> tuple[str, ...]:
        """The parameters, in an order that is the same for all mixtures of one `layout`."""
        titration = self.titration.parameters if self.titration else []
        carbonate = [self.carbonate.share] if self.carbonate and self.carbonate.share else []
        stocks = [name for stock in self.stocks for name in stock.parameters]
        errors = self.errors.names if self.errors else ()
        factors = (*self.scale.values(), *self.offsets.values())
        return (*factors, *titration, *carbonate, *stocks, *errors)

    @cached_property
    def layout(self) -> Hashable:
        """Equal for mixtures that differ only in their rows and in their parameters' names."""
        t = self.titration
        carbonate = self.carbonate
        medium = self.medium
        return (
            (*self.scale, None, *self.offsets),
            t and (*t.vessel, None, *t.burette),
            isinstance(t, Titration) and (t.volume_factor, t.vessel_in_mmol),
            carbonate and (carbonate.proton, carbonate.pka, carbonate.share is None),
            tuple(stock.layout for stock in self.stocks),
            (medium.temperature_c, medium.reads_activity, medium.solids, *medium.in_excess.items()),
            tuple(medium.by_row),
            self.errors and self.errors.names,
        )

    def joined(self, others: Sequence[Mixture]) -> Mixture:
        """With the rows of others of its layout after its own."""

        def rows(path: str) -> Floats:
            return np.concatenate([attrgetter(path)(mixture) for mixture in (self, *others)])

        titration = self.titration
        if isinstance(titration, Titration):
            added = rows("titration.added") if self.stocks else None
            titration = replace(titration, volume=rows("titration.volume"), added=added)
        by_row: dict[str, Any] = {name: rows(f"medium.{name}") for name in self.medium.by_row}
        return replace(
            self,
            tabulated=rows("tabulated"),
            ln_given=rows("ln_given"),
            titration=titration,
            medium=replace(self.medium, **by_row),
            errors=self.errors and self.errors.joined([other.errors for other in others]),
        )

    def take(self, rows: Ints) -> Mixture:
        return replace(
            self,
            tabulated=self.tabulated[rows],
            ln_given=self.ln_given[rows],
            titration=self.titration and self.titration.take(rows),
            medium=self.medium.take(rows),
            errors=self.errors and self.errors.take(rows),
        )

    def ln_free(self, values: Values) -> Floats:
        """`ln_given`, corrected for the offsets."""
        if not self.offsets:
            return self.ln_given
        return self.ln_given + LN10 * self._vector(self.offsets, values)

    def totals(self, values: Values) -> Floats:
        """Rows by columns, in mol/L."""
        totals = self._unscaled(values) * self._vector(self.scale, values, 1.0)
        return totals + self.errors.at(values) if self.errors else totals

    def slopes(self, values: Values, names: Sequence[str]) -> Floats:
        """The derivatives of the totals: rows by columns by these parameters."""
        is_scale, is_vessel, is_burette = self._indicators(tuple(names))
        slopes = self._unscaled(values)[:, :, None] * is_scale
        if (t := self.titration) and not set(names).isdisjoint(t.parameters):
            kept, added = t.shares(values)
            titrated = kept[:, None, None] * is_vessel + added[:, None, None] * is_burette
            for name, (of_kept, of_added) in t.ln_shares_by(values).items():
                if name in names:
                    moved = self._titrated(t, values, kept * of_kept, added * of_added)
                    titrated[:, :, names.index(name)] += moved
            slopes += titrated * self._vector(self.scale, values, 1.0)[..., None]
        if self.stocks:
            scale = self._vector(self.scale, values, 1.0)
            slopes += self._stock_slopes(values, names) * scale[..., None]
        if self.errors:
            slopes += self.errors.slopes(names)
        return slopes

    def carbon(self, values: Values) -> Floats:
        """The CO₂ that the bases have brought to each row, in mol/L."""
        return sum((base.carbon for base in self._bases(values)), np.zeros(len(self.tabulated)))

    def carbon_slopes(self, values: Values, names: Sequence[str]) -> Floats:
        """The derivatives of `carbon`: rows by these parameters."""
        slopes = np.zeros((len(self.tabulated), len(names)))
        by_volume = self.titration.ln_shares_by(values) if self.titration else {}
        for base in self._bases(values):
            relative = {name: of_added for name, (_, of_added) in by_volume.items()}
            relative[base.share] = 1.0 / np.asarray(values[base.share] + _TRACE)
            for name in filter(None, (base.acid, base.scale)):
                relative[name] = 1.0 / np.where(values[name], values[name], np.inf)
            for name, slope in relative.items():
                if name in names:
                    slopes[:, names.index(name)] += slope * base.carbon
        return slopes

    def _bases(self, values: Values) -> Iterator[_Base]:
        if not (self.carbonate and (t := self.titration)):
            return

        def carbon(acid: str, share: str, added: Floats) -> Floats:
            return 0.5 * (values[share] + _TRACE) * np.maximum(-values[acid], 0.0) * added

        if share := self.carbonate.share:
            acid = t.burette[self.carbonate.proton]
            _, added = t.shares(values)
            yield _Base(carbon(acid, share, added), acid, share, None)
        for stock, added in self._stock_shares(values):
            if share := stock.carbonate:
                acid = stock.contents[self.carbonate.proton]
                scaled = added * stock.factor(values)
                yield _Base(carbon(acid, share, scaled), acid, share, stock.scale)

    def _stock_shares(self, values: Values) -> Iterable[tuple[Stock, Floats]]:
        if not (self.stocks and self.titration):
            return ()
        return zip(self.stocks, self.titration.stock_shares(values), strict=True)

    def _from_stocks(self, values: Values) -> Floats:
        totals = np.zeros(self.tabulated.shape)
        for stock, share in self._stock_shares(values):
            scaled = share * stock.factor(values)
            for k, name in stock.contents.items():
                totals[:, k] += scaled * values[name]
        return totals

    def _stock_slopes(self, values: Values, names: Sequence[str]) -> Floats:
        """The derivatives of `_from_stocks`."""
        assert self.titration
        slopes = np.zeros((*self.tabulated.shape, len(names)))
        for stock, share in self._stock_shares(values):
            for k, name in stock.contents.items():
                if name in names:
                    slopes[:, k, names.index(name)] = share * stock.factor(values)
                if stock.scale in names:
                    slopes[:, k, names.index(stock.scale)] = share * values[name]
        for name, (_, of_added) in self.titration.ln_shares_by(values).items():
            if name in names:
                slopes[:, :, names.index(name)] = self._from_stocks(values) * of_added[:, None]
        return slopes

    def _unscaled(self, values: Values) -> Floats:
        if not (t := self.titration):
            return self.tabulated
        totals = self.tabulated + self._titrated(t, values, *t.shares(values))
        return totals + self._from_stocks(values) if self.stocks else totals

    def _titrated(
        self, t: Titration | Injections, values: Values, kept: Floats, added: Floats
    ) -> Floats:
        vessel = self._vector(t.vessel, values)
        burette = self._vector(t.burette, values)
        return kept[:, None] * vessel + added[:, None] * burette

    def _vector(self, names: dict[int, str], values: Values, default: float = 0.0) -> Floats:
        """For each column, the value of its parameter in `names`."""
        components = range(self.tabulated.shape[1])
        return side_by_side([values[names[k]] if k in names else default for k in components])

    def _indicators(self, names: tuple[str, ...]) -> Floats:
        """Columns by parameters, thrice: 1 where it is that column's scale, vessel and burette."""
        if names not in self._known_indicators:
            t = self.titration
            columns = range(self.tabulated.shape[1])
            tables = (self.scale, t.vessel, t.burette) if t else (self.scale, {}, {})
            flags = [[[own.get(k) == name for name in names] for k in columns] for own in tables]
            self._known_indicators[names] = np.array(flags, dtype=float)
        return self._known_indicators[names]

    @cached_property
    def _known_indicators(self) -> dict[tuple[str, ...], Floats]:
        return {}


@dataclass(frozen=True)
class Conditions:
    """The rows of one data set, at one set of values."""

    mixture: Mixture
    values: Values
    ln_given: Floats  # ln(free) where it is measured, and NaN where the total applies

    @classmethod
    def of(cls, mixture: Mixture, values: Values) -> Conditions:
        return cls(mixture, values, mixture.ln_free(values))
