"""Step sizes γ, and the sequences in k that users write for them."""

import ast
import math
import operator
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated

import numpy as np

from allocsim.agents._protocol import LARGEST, Row, Text, readable_by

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
        explicit = re.sub(r"(?<=[\dk)])\s*(?=[k(])", "*", text.strip()).replace("^", "**")
        try:
            if len(text) > 200 or not re.fullmatch(r"[\d\s.eEk()*/^+−-]+", text):
                raise SyntaxError
            self._tree = ast.parse(explicit.replace("−", "-"), mode="eval").body
        except SyntaxError:
            raise self._unreadable() from None
        for k in range(3):
            self(k)

    def __call__(self, k: int) -> float:
        try:
            value = self._evaluate(self._tree, k)
        except ArithmeticError:
            value = math.nan
        if not value >= 0 or (value == 0 and k == 0):
            raise ValueError(f'"{self.text}" is not a positive number at k = {k}')
        return min(max(value, 1 / LARGEST), LARGEST)

    def _evaluate(self, node: ast.expr, k: int) -> float:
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
        alpha, beta = self.alpha(k) * self.scale, self.beta(k) * self.scale
        return np.minimum(alpha, LARGEST), np.minimum(beta, LARGEST)


StepSequence = Annotated[Text, readable_by(StepFormula)]
