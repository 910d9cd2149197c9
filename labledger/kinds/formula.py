"""The `formula` kind: any curve, given as an expression or as a Python function."""

from __future__ import annotations

import inspect
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Annotated, Any

import numpy as np

from labledger.errors import InputError, suggest
from labledger.keys import About, Column, File, Numbers
from labledger.kinds.base import Apparatus, Kind, Prepared
from labledger.kinds.declaration import Declaration
from labledger.kinds.materials import Function, function_name, source_hash
from labledger.kinds.sheet import Sheet
from labledger.tables import ReadOptions
from solvers.arrays import Floats
from solvers.models.expression import Expression, ExpressionError
from solvers.models.formula import Curve, FormulaModel, FunctionCurve

_COLUMN = "columns."


class Formula(Kind, kw_only=True):
    """Any curve, with no chemistry."""

    SIGNAL_KEY = "response"
    FORM = ("response", "model", "sigma")

    model: Annotated[
        Any,
        About(
            'An expression of columns and parameters, as in `"a*(1 - exp(-k*t))"`; '
            "from Python, also a function"
        ),
    ]
    response: Annotated[Column, About("A column, or an expression of columns")]
    columns: Annotated[
        dict[str, Column], About('Short names for columns: `{ t = "Time (s)" }`')
    ] = {}
    sigma: Annotated[Numbers | None, About("σ of the response", "σ of a reading")] = None
    covariance: Annotated[
        File, About("In place of `sigma`: a file with the covariance matrix of all the rows")
    ] = None

    def wanted(self) -> list[object]:
        names = []
        for text in (self.model, self.response):
            with suppress(ExpressionError):
                names += Expression.parse(text).names if isinstance(text, str) else []
        return [*self.columns.values(), self.sigma, *(n for n in names if n not in self.columns)]

    def declare(self, into: Declaration) -> None:
        if inspect.isfunction(self.model):
            names = self._declare_function(into, self.model)
        elif isinstance(self.model, str):
            names = _parse(into, "model", self.model).names
            into.options["model"] = self.model
        else:
            raise into.error("model", "expected a formula in quotes, or from Python a function")
        for name in names:
            if name not in into.study.parameters:
                self._declare_column(into, "model", name)
            elif name in self.columns or name in into.table.columns:
                raise into.error("model", f"'{name}' is both a parameter and a column")
        self._declare_response(into)
        into.input("sigma", self.sigma)
        if self.covariance is not None:
            self._declare_covariance(into)

    def _declare_function(self, into: Declaration, function: Function) -> list[str]:
        known = {*into.study.parameters, *into.table.columns, *self.columns}
        arguments = inspect.signature(function).parameters.values()
        names = [a.name for a in arguments if a.default is a.empty or a.name in known]
        if function not in into.functions:
            into.functions.append(function)
        into.options |= {
            "function": function_name(function),
            "source_hash": source_hash(function),
            "arguments": names,
        }
        return names

    def _declare_response(self, into: Declaration) -> None:
        response = self.columns.get(str(self.response), self.response)
        if isinstance(response, str) and response not in into.table.columns:
            try:
                names = _parse(into, "response", response).names
                if names and names != [response]:
                    for name in names:
                        self._declare_column(into, "response", name)
                    into.options["response"] = response
                    return
            except InputError as error:
                try:  # "Rate (1/s)" is no formula, but may be a column in another spelling.
                    into.table.find(response)
                except InputError:
                    raise error from None
        into.signals = (into.column("response", response),)

    def _declare_column(self, into: Declaration, key: str, name: str) -> None:
        if name in self.columns:
            into.inputs[_COLUMN + name] = into.column(_COLUMN + name, self.columns[name])
            return
        try:
            into.inputs[_COLUMN + name] = into.table.find(name)
        except InputError:
            parameters = [*into.study.parameters] if key == "model" else []
            what = f"{'neither a parameter nor' if parameters else 'not'} a column of"
            hint = suggest(name, [*parameters, *into.table.columns])
            raise into.error(key, f"'{name}' is {what} {into.table.source}", hint) from None

    def _declare_covariance(self, into: Declaration) -> None:
        if self.sigma is not None:
            raise into.error("covariance", "give sigma or covariance, not both")
        n = len(into.table.rows)
        table = into.attach("covariance", self.covariance, ReadOptions(header=False), [])
        if len(table.rows) != n:
            table = into.attach("covariance", self.covariance, ReadOptions(header=True), [])
        if (shape := (len(table.rows), len(table.columns))) != (n, n):
            raise into.error("covariance", "{} by {} numbers, for {} rows".format(*shape, n))

    @staticmethod
    def prepare(sheet: Sheet) -> Prepared:
        columns = {
            key.removeprefix(_COLUMN): values
            for key, values in sheet.inputs.items()
            if key.startswith(_COLUMN)
        }
        curve = _curve(sheet)
        quantity, response = _response(sheet, columns)
        sigma, weights = sheet.sigma()
        correlation = None
        if file := sheet.data.files.get("covariance"):
            (sigma, correlation), weights = _covariance(sheet), f"the covariance in {file.name}"
        try:
            model = FormulaModel(curve, columns, response, sigma, correlation)
        except np.linalg.LinAlgError:
            raise sheet.error(
                "the covariance matrix is not positive definite",
                hint="check it for a misprint: each variance must be above 0, "
                "and each correlation between −1 and 1",
            ) from None
        return Prepared(sheet, model, *_axis(sheet, curve.names, columns), quantity, weights)

    @staticmethod
    def simulate(prepared: Prepared, bench: Apparatus) -> Floats:
        assert isinstance(prepared.model, FormulaModel)
        return bench.noisy(bench.exact(prepared.model), prepared.sigma, prepared.model.factor)

    @staticmethod
    def study_keys(prepared: Prepared) -> dict[str, Any]:
        if "function" in prepared.sheet.options:
            name = prepared.sheet.name
            cause = f"the model of {name} is a Python function, which no study file can hold"
            raise InputError(cause, "leave out the folder")
        return Kind.study_keys(prepared)

    @staticmethod
    def further_tables(prepared: Prepared) -> dict[str, list[Sequence[object]]]:
        sheet = prepared.sheet
        if not (file := sheet.data.files.get("covariance")):
            return {}
        rows = sheet.materials.table(file).rows
        return {"covariance": [[rows[i - 1][j - 1] for j in sheet.rows] for i in sheet.rows]}


def _parse(into: Declaration, key: str, text: str) -> Expression:
    try:
        return Expression.parse(text)
    except ExpressionError as error:
        raise into.error(key, str(error)) from None


def _curve(sheet: Sheet) -> Curve:
    options = sheet.options
    if "model" in options:
        return Expression.parse(options["model"])
    function = sheet.materials.function(options["function"], options["source_hash"])
    return FunctionCurve(function, options["arguments"])


def _response(sheet: Sheet, columns: dict[str, Floats]) -> tuple[str, Floats]:
    if sheet.signals:
        return sheet.signals[0], sheet.observed[:, 0]
    text = sheet.options["response"]
    values = Expression.parse(text).evaluate(columns)[0]
    if not (finite := np.isfinite(values)).all():
        raise sheet.error(f"the response {text} is not a finite number", int(finite.argmin()))
    return text, values


def _covariance(sheet: Sheet) -> tuple[Floats, Floats]:
    """Each row's σ, and the correlation between rows."""
    table = sheet.materials.table(sheet.data.files["covariance"])
    matrix = table.numbers(table.columns)[np.ix_(sheet.rows - 1, sheet.rows - 1)]
    sigma = np.sqrt(sheet.positive(np.diag(matrix), f"the variance in {table.source}"))
    correlation = matrix / sigma / sigma[:, None]
    if not (symmetric := np.abs(correlation - correlation.T) < 1e-6).all():
        row, column = sheet.rows[np.argwhere(~symmetric)[0]]
        raise InputError(f"{table.source}, row {row}, column {column}: the matrix is not symmetric")
    return sigma, correlation


def _axis(sheet: Sheet, names: Iterable[str], columns: dict[str, Floats]) -> tuple[str, Floats]:
    used = [name for name in names if name in columns]
    return (used[0], columns[used[0]]) if len(used) == 1 else ("row", sheet.rows.astype(float))
