"""Step sizes γ: the sequences in k that users write."""

import ast
import math
import operator
import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from allocsim.agents._protocol import LARGEST, Row

_LONGEST_FORMULA = 200  # characters
_FORMULA_CHARACTERS = re.compile(r"[\d\s.eEk()*/^+−-]+")
_IMPLIED_PRODUCT = re.compile(r"(?<=[\dk)])\s*(?=[k(])")  # the gap in "10(k+1)" or "2k"
_OPERATORS: dict[type[ast.AST], Callable[..., float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: math.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}


class StepFormula:
    """Arithmetic in the period number k, such as "10(k+1)". It is interpreted, never executed."""

    def __init__(self, text: str) -> None:
        self.text = text
        if len(text) > _LONGEST_FORMULA or not _FORMULA_CHARACTERS.fullmatch(text):
            raise self._unreadable()
        python = _IMPLIED_PRODUCT.sub("*", text.strip()).replace("^", "**").replace("−", "-")
        try:
            self._tree = ast.parse(python, mode="eval").body
        except SyntaxError:
            raise self._unreadable() from None
        for k in range(3):  # most mistakes show in the first periods
            self(k)

    def __call__(self, k: int) -> float:
        """Return the step of period k, held within the limits. A later 0 counts as underflow."""
        try:
            value = self._evaluate(self._tree, k)
        except ArithmeticError:
            value = math.nan
        if math.isnan(value) or value < 0 or (value == 0 and k == 0):
            raise ValueError(f'"{self.text}" is not a positive number at k = {k}')
        return min(max(value, 1 / LARGEST), LARGEST)

    def _evaluate(self, node: ast.expr, k: int) -> float:
        """Work out a part of the formula at k. Refuse anything but numbers, k and arithmetic."""
        match node:
            case ast.Constant(value=int() | float() as number):
                return float(number)
            case ast.Name(id="k"):
                return float(k)
            case ast.UnaryOp(op=op, operand=operand) if type(op) in _OPERATORS:
                return _OPERATORS[type(op)](self._evaluate(operand, k))
            case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
                operands = self._evaluate(left, k), self._evaluate(right, k)
                try:
                    return _OPERATORS[type(op)](*operands)
                except OverflowError:
                    return math.inf
                except ValueError:
                    return math.nan
        raise self._unreadable()

    def _unreadable(self) -> ValueError:
        return ValueError(
            f'cannot read "{self.text}"; write arithmetic in k with + - * / ^, such as "1/(k+1)"'
        )


@dataclass(frozen=True)
class Steps:
    """One agent's γ: `scale` × α(k) during the window of period k, and `scale` × β(k) after."""

    alpha: Callable[[int], float]
    beta: Callable[[int], float]
    scale: Row | float = 1.0

    def of_period(self, k: int) -> tuple[Row | float, Row | float]:
        """Return γ during the window of period k, and γ after it."""
        alpha, beta = self.alpha(k) * self.scale, self.beta(k) * self.scale
        return np.minimum(alpha, LARGEST), np.minimum(beta, LARGEST)
