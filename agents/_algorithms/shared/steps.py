"""Step sizes γ: the sequences in k that users write, and the bounds of Theorems 5.3 and 6.3."""

import ast
import math
import operator
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated

import numpy as np

from allocsim.agents._protocol import LARGEST, Row, Table, Text, readable_by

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


StepSequence = Annotated[Text, readable_by(StepFormula)]


def least_gap(f: Table) -> float:
    """Return δ, the least distance from a task's best reward to the next distinct one."""
    best = f.max(axis=0)
    second = np.where(f < best, f, -np.inf).max(axis=0)
    return float((best - second).min())


def steps_to_settle(gamma: float, delta: float) -> int:
    """Return 2⌈1/(γδ)⌉, the most steps that PBRAG takes by Theorem 5.3."""
    return 2 * max(1, math.ceil(1 / max(gamma * delta, 1 / LARGEST)))


def largest_alpha(f: Table, d: int, epsilon: float) -> Table:
    """Return Theorem 6.3's α = ε/(2dΔ) for each task, where Δ is the spread of its rewards."""
    delta = np.ptp(f, axis=0)
    delta[delta == 0] = delta.max() or 1.0  # such a task moves no weight, so any α serves it
    alpha: Table = epsilon / (2 * max(d, 1) * delta)
    return alpha


def ticks_to_settle(f: Table, alpha: float, nu: float) -> int:
    """Return the least whole number above 1/(αμ). Theorem 6.3's T is 2d + 1 plus this."""
    mu = (1 - nu) * least_gap(f) / 2
    return math.floor(1 / max(alpha * mu, 1 / LARGEST)) + 1


def floor_of(negated_costs: Table) -> float:
    """Return a reward below all others, which is to costs what 0 is to the paper's rewards."""
    finite = negated_costs[np.isfinite(negated_costs)]
    least = float(finite.min())
    if least < 0:
        return 2 * least
    spread = float(finite.max()) - least
    return -spread if spread else -1.0
