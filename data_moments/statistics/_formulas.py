"""The formulas of a study file, such as `log(c2) - log(c1)` or `arm == "control" and age >= 18`.

Python's parser reads them, and nothing runs them: a few kinds of node are interpreted, and the rest refused.
Missing values spread, except that `false and missing` is false and `true or missing` is true.
"""

import ast
import functools
import re
from collections.abc import Callable

import numpy as np

from data_moments._errors import DataError
from data_moments.files._dates import as_dates, day_of
from data_moments.files._sheet import Sheet
from data_moments.statistics._categories import equals_text

Values = np.ndarray | np.float64  # one number a row, or one for all rows

_LONGEST = 500
_ARITHMETIC: dict[type, np.ufunc] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
}
_COMPARISONS: dict[type, np.ufunc] = {
    ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
}
_FUNCTIONS: dict[str, np.ufunc] = {"log": np.log, "exp": np.exp, "sqrt": np.sqrt, "floor": np.floor, "abs": np.abs}
_MIRRORED: dict[type, type[ast.cmpop]] = {ast.Eq: ast.Eq, ast.NotEq: ast.NotEq, ast.Lt: ast.Gt, ast.Gt: ast.Lt}
_MIRRORED |= {ast.LtE: ast.GtE, ast.GtE: ast.LtE}
_FULL_DATE = re.compile(
    r"\b(\d{4}([-/])\d{1,2}\2\d{1,2}|\d{1,2}([-/])\d{1,2}\3\d{4}|\d{4}\.\d+\.\d+|\d+-?[A-Za-z]{3}-?\d{4})(?!\d)"
)
_MONTH = re.compile(r"(?<=[<>=] )(?:19|20)\d\d-[01]\d\b(?!-)|(?<=[<>=])(?:19|20)\d\d-[01]\d\b(?!-)")
_DATE_AS_NUMBER = re.compile(r"(18|19|20|21)\d\d(\d\d){0,2}")
_STRING = re.compile(r"""("[^"]*"|'[^']*'|[\u201c\u201e][^\u201c\u201d]*[\u201c\u201d]|\u2018[^\u2019]*\u2019)""")
_OPERATORS = str.maketrans(
    {"\u2212": "-", "\u2013": "-", "\u00d7": "*", "\u2264": "<=", "\u2265": ">=", "\u2260": "!="}
)
_ALLOWED = (
    "Use columns, numbers, + - * / **, log, exp, sqrt, floor, abs, lag, diff, comparisons, in [...], and, or, not."
)


class Formula:
    """A checked formula. A column whose name is not a plain word goes in `backticks`."""

    def __init__(self, text: str, place: str) -> None:
        self.text, self.place = text, place
        self._quoted: dict[str, str] = {}
        self.columns: list[str] = []
        self.reach, self._lagged = (0, 0), 0  # the most periods that it looks back and forward
        if len(text) > _LONGEST:
            raise DataError(f"{place} has {len(text)} characters, and the limit is {_LONGEST}. Shorten it.")

        def stand_in(match: re.Match[str]) -> str:
            self._quoted[name := f"_quoted_{len(self._quoted)}"] = match[1]
            return name

        plain = _without_typography(re.sub(r"`([^`]+)`", stand_in, text))
        if "#" in _STRING.sub("", plain):
            raise self._refusal("holds #, which combines groups. Use it only in fixed_effects, cluster, strata or by.")
        try:
            self._tree = ast.parse(plain, mode="eval").body
            self._compute = self._compile(self._tree)
        except (SyntaxError, RecursionError, MemoryError, OverflowError):
            raise self._refusal("cannot be read. Compare with ==, and put a name with spaces in `backticks`.") from None

    def _refusal(self, cause: str) -> DataError:
        return DataError(f"{self.place}: {self.text!r} {cause}")

    def values(self, sheet: Sheet) -> np.ndarray:
        """One float a row; NaN where an input is missing or the result is not defined, as is log(0)."""
        with np.errstate(all="ignore"):
            return np.broadcast_to(self._compute(sheet), len(sheet))

    @property
    def column(self) -> str | None:
        """The column's name, if the formula is nothing more."""
        return self.columns[0] if isinstance(self._tree, ast.Name) and self.columns else None

    def _part(self, node: ast.expr) -> "Formula":
        text = re.sub(r"_quoted_\d+", lambda found: f"`{self._quoted[found[0]]}`", ast.unparse(node))
        return Formula(text, self.place)

    def terms(self) -> list["Formula"]:
        """The different things that vary from row to row, and that its outermost arithmetic combines."""

        def leaves(node: ast.expr) -> list[ast.expr]:
            if isinstance(node, ast.BinOp):
                return leaves(node.left) + leaves(node.right)
            is_sign = isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.USub)
            return leaves(node.operand) if is_sign else [node]  # type: ignore[attr-defined]

        return list({part.text: part for part in map(self._part, leaves(self._tree)) if part.columns}.values())

    def as_power(self) -> tuple["Formula", int]:
        """Its base and exponent: year and 3 for year**3 or year * year * year."""

        def split(node: ast.expr) -> tuple[ast.expr, int]:
            match node:
                case ast.BinOp(left=base, op=ast.Pow(), right=ast.Constant(value=int() as exponent)) if exponent > 0:
                    return base, exponent
                case ast.BinOp(left=left, op=ast.Mult(), right=right):
                    (first, m), (second, n) = split(left), split(right)
                    if ast.dump(first) == ast.dump(second):
                        return first, m + n
            return node, 1

        base, exponent = split(self._tree)
        return self._part(base), exponent

    def _column(self, node: ast.Name) -> str:
        self.columns.append(self._quoted.get(node.id, node.id))
        return self.columns[-1]

    def _compile(self, node: ast.expr) -> Callable[[Sheet], Values]:
        match node:
            case ast.Constant(value=int() | float() as number):
                constant = np.float64(number)
                return lambda sheet: constant
            case ast.Name(id="true" | "false" as word):
                return self._compile(ast.Constant(word == "true"))
            case ast.Name():
                name = self._column(node)
                return lambda sheet: sheet.numbers(name)
            case ast.UnaryOp(op=ast.USub(), operand=operand):
                return self._apply(np.negative, operand)
            case ast.UnaryOp(op=ast.Not(), operand=operand):
                return self._apply(np.logical_not, operand)
            case ast.BinOp(left=left, op=op, right=right) if type(op) in _ARITHMETIC:
                return self._apply(_ARITHMETIC[type(op)], left, right)
            case ast.Call(func=ast.Name(id=name), args=[argument], keywords=[]) if name in _FUNCTIONS:
                return self._apply(_FUNCTIONS[name], argument)
            case ast.Call(func=ast.Name(id="lag"), args=[argument, *periods], keywords=[]) if len(periods) < 2:
                return self._lag(argument, periods[0] if periods else ast.Constant(1))
            case ast.Call(func=ast.Name(id="diff"), args=[argument, *periods], keywords=[]) if len(periods) < 2:
                return self._apply(np.subtract, argument, ast.Call(ast.Name("lag"), [argument, *periods], []))
            case ast.BoolOp(op=op, values=operands):
                parts = [self._compile(operand) for operand in operands]
                return lambda sheet: functools.reduce(
                    functools.partial(_and_or, decisive=isinstance(op, ast.Or)), (part(sheet) for part in parts)
                )
            case ast.Compare(left=left, ops=[op], comparators=[right]):
                return self._compare(left, op, right)
            case ast.Compare(left=left, ops=ops, comparators=rights):
                links = zip([left, *rights], ops, rights, strict=False)
                return self._compile(ast.BoolOp(ast.And(), [ast.Compare(a, [op], [b]) for a, op, b in links]))
        raise self._refusal(f"holds {ast.unparse(node)!r}, which a formula cannot. {_ALLOWED}")

    def _apply(self, function: np.ufunc, *operands: ast.expr) -> Callable[[Sheet], Values]:
        parts = [self._compile(operand) for operand in operands]

        def compute(sheet: Sheet) -> Values:
            inputs = [part(sheet) for part in parts]
            result = function(*inputs)
            return np.where(np.isfinite(sum(inputs)) & np.isfinite(result), result, np.nan)

        return compute

    def _compare(self, left: ast.expr, op: ast.cmpop, right: ast.expr) -> Callable[[Sheet], Values]:
        match left, op, right:
            case _, ast.NotIn(), _:
                return self._apply(np.logical_not, ast.Compare(left, [ast.In()], [right]))
            case _, ast.In(), ast.List(elts=[_, *_] as items) | ast.Tuple(elts=[_, *_] as items):
                return self._compile(ast.BoolOp(ast.Or(), [ast.Compare(left, [ast.Eq()], [item]) for item in items]))
            case ast.Name() as column, _, ast.Constant(value=str() as text) if type(op) in _COMPARISONS:
                name = self._column(column)
                return lambda sheet: self._against_text(sheet, name, op, text)
            case ast.Name() as column, _, ast.Constant(value=int() as number) if type(op) in _COMPARISONS:
                compared = self._apply(_COMPARISONS[type(op)], left, right)
                name = self._quoted.get(column.id, column.id)
                return lambda sheet: compared(self._without_date_as_number(sheet, name, number))
            case ast.Constant(value=str() | int()), _, ast.Name() if type(op) in _MIRRORED:
                return self._compare(right, _MIRRORED[type(op)](), left)
        if type(op) not in _COMPARISONS:
            raise self._refusal(f"holds a comparison that a formula cannot. {_ALLOWED}")
        return self._apply(_COMPARISONS[type(op)], left, right)

    def _without_date_as_number(self, sheet: Sheet, name: str, number: int) -> Sheet:
        """Dates are counted from 1960, so date >= 2020 would hold from 1965 on."""
        if sheet.dates.get(name, "y") != "y" and _DATE_AS_NUMBER.fullmatch(str(number)):
            raise self._refusal(f'compares the dates in {name!r} with a number. Write a date, as in "2020-01-01".')
        return sheet

    def _equals_text(self, sheet: Sheet, name: str, text: str) -> np.ndarray:
        try:
            return equals_text(sheet, name, text)
        except LookupError as hint:
            raise self._refusal(
                f"looks for {text!r}, which column {name!r} of {sheet.source} never holds. {hint}"
            ) from None

    def _against_text(self, sheet: Sheet, name: str, op: ast.cmpop, text: str) -> np.ndarray:
        day, is_equality = day_of(text), isinstance(op, ast.Eq | ast.NotEq)
        if is_equality and (day is None or not sheet.holds_dates(name)):
            return np.abs(self._equals_text(sheet, name, text) - isinstance(op, ast.NotEq))
        if day is None:
            raise self._refusal(f'orders by the text {text!r}, which is no date. Write a date as "2020-10-15".')
        # A time of day counts only if the formula gives one.
        days = sheet.days(name) if ":" in text and "q" not in text.lower() else np.floor(sheet.days(name))
        if not _FULL_DATE.search(text) and len(
            np.unique(as_dates(days[~np.isnan(days)]).astype("datetime64[M]"))
        ) < len(np.unique(days[~np.isnan(days)])):
            raise self._refusal(f'compares days with the period {text!r}. Give a day, as in "2020-10-15".')
        return np.where(np.isnan(days), np.nan, _COMPARISONS[type(op)](days, day))

    def _lag(self, operand: ast.expr, periods: ast.expr) -> Callable[[Sheet], Values]:
        if not re.fullmatch(r"-?\d{1,6}", text := ast.unparse(periods)):
            raise self._refusal(f"has a lag of {text}. Give a whole number of periods.")
        lag, outer = int(text), self._lagged
        self._lagged += lag
        self.reach = max(self.reach[0], self._lagged), max(self.reach[1], -self._lagged)
        part, self._lagged = self._compile(operand), outer

        def compute(sheet: Sheet) -> Values:
            if sheet.clock is None:
                raise self._refusal('needs to know when each row was observed. Add a key such as time = "year".')
            return sheet.clock.lagged(np.broadcast_to(part(sheet), len(sheet)), lag)

        return compute


def _without_typography(formula: str) -> str:
    """Without the quotation marks, signs and spaces that a word processor puts in. Text in quotes is kept."""
    parts = _STRING.split(formula)
    parts[::2] = [re.sub(r"\s", " ", part).translate(_OPERATORS) for part in parts[::2]]
    # Without quotes, 2020-10-15 would be a subtraction.
    parts[::2] = [_MONTH.sub(r'"\g<0>"', _FULL_DATE.sub(r'"\g<0>"', part)) for part in parts[::2]]
    parts[1::2] = [part if part[0] in "\"'" else repr(part[1:-1]) for part in parts[1::2]]
    return "".join(parts).strip()


def _and_or(first: Values, second: Values, decisive: bool) -> Values:
    """`or` if `decisive` is true, and otherwise `and`."""
    settles = [~np.isnan(side) & ((side != 0) == decisive) for side in (first, second)]
    return np.where(settles[0] | settles[1], decisive, np.where(np.isnan(first + second), np.nan, not decisive))
