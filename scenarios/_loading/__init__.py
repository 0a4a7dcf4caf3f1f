"""From a file, flags or Python objects to a scenario."""

from allocsim.scenarios._loading.arguments import (
    SHORTCUTS,
    Algorithms,
    Inputs,
    algorithm_settings,
    algorithms_of_flags,
    as_setting,
    scenario_from,
)
from allocsim.scenarios._loading.scenario import Override, Scenario, dotted, load, put
