"""Finds an algorithm by its name, and checks that the settings suit it."""

from allocsim.agents._algorithm import Algorithm
from allocsim.agents._dpbrag import DPBRAG
from allocsim.agents._dpbrag_async import DPBRAGAsync
from allocsim.scenarios._errors import SettingError, nearest, quote
from allocsim.scenarios._schema import AlgorithmSettings

BUILT_IN: dict[str, type[Algorithm]] = {"dpbrag": DPBRAG, "dpbrag-async": DPBRAGAsync}
_STEP_KEYS = ("steps", "alpha", "beta", "epsilon", "nu", "scale")


def find_algorithm(settings: AlgorithmSettings, notes: list[str]) -> type[Algorithm]:
    name = settings.name
    if name not in BUILT_IN:
        raise SettingError(
            "algorithm.name", f"unknown algorithm {quote(name)}; {nearest(name, BUILT_IN)}"
        )
    algorithm = BUILT_IN[name]
    if algorithm is DPBRAG and settings.send == "on-change":
        raise SettingError(
            "algorithm.send",
            'dpbrag must hear S again after M has risen, so it needs send = "always"; '
            'use name = "dpbrag-async" to send only on change',
        )
    unused = settings.model_dump(include=set(_STEP_KEYS), exclude_defaults=True)
    if algorithm is not DPBRAG and unused:
        notes.append(f"{name} does not use algorithm.{', algorithm.'.join(unused)}.")
    return algorithm
