"""Experiments of many runs, as functions. Each returns rows that `pandas.DataFrame` takes."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from allocsim.tools._experiments import compare, hunt, sweep, tune

__all__ = ["compare", "hunt", "sweep", "tune"]


def __getattr__(name: str) -> object:
    """Import an experiment on first use, so that `allocsim --help` need not wait for numpy."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from allocsim.tools import _experiments

    return getattr(_experiments, name)


def __dir__() -> list[str]:
    return __all__
