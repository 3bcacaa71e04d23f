"""The formulas of a study file, such as `log(c2) - log(c1)` or `arm == "control" and age >= 18`.

Python's parser reads them, and nothing runs them: a few kinds of node are interpreted, and the rest refused.
Missing values spread, except that `false and missing` is false and `true or missing` is true.
"""

import ast
import functools
import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from data_moments._errors import DataError, suggestion
from data_moments.files._sheet import Sheet, is_missing
from data_moments.files._text import key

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
_FUNCTIONS: dict[str, np.ufunc] = {"log": np.log, "floor": np.floor, "abs": np.abs}
_STRING = re.compile(r"""("[^"]*"|'[^']*'|[\u201c\u201e][^\u201c\u201d]*[\u201c\u201d]|\u2018[^\u2019]*\u2019)""")
_OPERATORS = str.maketrans(
    {"\u2212": "-", "\u2013": "-", "\u00d7": "*", "\u2264": "<=", "\u2265": ">=", "\u2260": "!="}
)
_ALLOWED = "Use columns, numbers, + - * / **, log, floor, abs, comparisons, in [...], and, or, not."


class Formula:
    """A checked formula. A column whose name is not a plain word goes in `backticks`."""

    def __init__(self, text: str, place: str) -> None:
        self.text, self.place = text, place
        self._quoted: dict[str, str] = {}
        self.columns: list[str] = []
        if len(text) > _LONGEST:
            raise DataError(f"{place} has {len(text)} characters, and the limit is {_LONGEST}. Shorten it.")

        def stand_in(match: re.Match[str]) -> str:
            self._quoted[name := f"_quoted_{len(self._quoted)}"] = match[1]
            return name

        try:
            self._tree = ast.parse(_without_typography(re.sub(r"`([^`]+)`", stand_in, text)), mode="eval").body
            self._compute = self._compile(self._tree)
        except (SyntaxError, RecursionError, MemoryError, OverflowError):
            raise self._refusal("cannot be read. Compare with ==, and put a name with spaces in `backticks`.") from None

    def _refusal(self, cause: str) -> DataError:
        return DataError(f"{self.place}: {self.text!r} {cause}")

    def values(self, sheet: Sheet) -> np.ndarray:
        """One float a row; NaN where an input is missing or the result is not defined, as is log(0)."""
        with np.errstate(all="ignore"):
            return np.broadcast_to(self._compute(sheet), len(sheet))

    def groups(self, sheet: Sheet) -> np.ndarray:
        """A whole number for each distinct value, in their order, and -1 where it is missing. Text will do."""
        if isinstance(self._tree, ast.Name):
            try:
                values: np.ndarray | None = self.values(sheet)
            except DataError:
                values = None
            if values is not None and np.nanmax(np.abs(values), initial=0) < 2**53:
                _refuse_merged_ids(sheet, self.columns[0], values)
                return pd.factorize(values, sort=True)[0]
            position, texts = sheet.distinct(self.columns[0])
            keys = np.array([None if _is_gap(text) else _category(text) for text in texts], object)
            return pd.factorize(keys, sort=True)[0][position]
        return pd.factorize(self.values(sheet), sort=True)[0]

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
            case ast.Name() as column, ast.Eq() | ast.NotEq(), ast.Constant(value=str() as text):
                name = self._column(column)
                return lambda sheet: np.abs(self._equals_text(sheet, name, text) - isinstance(op, ast.NotEq))
        if type(op) not in _COMPARISONS:
            raise self._refusal(f"holds a comparison that a formula cannot. {_ALLOWED}")
        return self._apply(_COMPARISONS[type(op)], left, right)

    def _equals_text(self, sheet: Sheet, name: str, text: str) -> np.ndarray:
        position, texts = sheet.distinct(name)
        sought = key(_category(text))
        equal = np.array(
            [1.0 if key(_category(cell)) == sought else np.nan if _is_gap(cell) else 0.0 for cell in texts]
        )
        # A comparison that can never hold is a slip, and would silently change the sample.
        if not (equal == 1).any() and text not in sheet.labels.get(name, {}).values():
            hint = suggestion(text, filter(None, texts)).replace("Valid names", "It holds")
            raise self._refusal(f"looks for {text!r}, which column {name!r} of {sheet.source} never holds. {hint}")
        return equal[position]


def _without_typography(formula: str) -> str:
    """Without the quotation marks, signs and spaces that a word processor puts in. Text in quotes is kept."""
    parts = _STRING.split(formula)
    parts[::2] = [re.sub(r"\s", " ", part).translate(_OPERATORS) for part in parts[::2]]
    parts[1::2] = [part if part[0] in "\"'" else repr(part[1:-1]) for part in parts[1::2]]
    return "".join(parts).strip()


def _category(cell: str) -> str:
    """A category, regardless of letter case, spacing, the style of apostrophe and closing punctuation."""
    text = " ".join(cell.casefold().replace("\u2019", "'").split())
    return text.rstrip(".,; ") or text


def _refuse_merged_ids(sheet: Sheet, name: str, values: np.ndarray) -> None:
    """Villages 1.1 and 1.10 of district 1 are equal as numbers."""
    fractional = values % 1 > 0
    if sheet.columns[name].dtype.kind != "T" or not fractional.any():
        return
    position, texts = sheet.distinct(name)
    spelled: dict[float, str] = {}
    for row in np.unique(position, return_index=True)[1]:
        text = texts[position[row]]
        if fractional[row] and (other := spelled.setdefault(values[row], text)) != text:
            raise DataError(
                f"{sheet.place(name, row)}: {text!r} and {other!r} could be one group or two. "
                "Write them alike if they are one, or put a letter before each id."
            )


def _is_gap(cell: str) -> bool:
    """Among words, "none" is an answer and not a gap."""
    return is_missing(cell) and cell.casefold() != "none"


def _and_or(first: Values, second: Values, decisive: bool) -> Values:
    """`or` if `decisive` is true, and otherwise `and`."""
    settles = [~np.isnan(side) & ((side != 0) == decisive) for side in (first, second)]
    return np.where(settles[0] | settles[1], decisive, np.where(np.isnan(first + second), np.nan, not decisive))
