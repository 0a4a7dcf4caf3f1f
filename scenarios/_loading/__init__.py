"""From a file, flags or Python objects to a scenario."""

from allocsim.scenarios._loading.arguments import (
    SHORTCUTS,
    Algorithms,
    Inputs,
    algorithm_settings,
    algorithms_of_flags,
    scenario_from,
)
from allocsim.scenarios._loading.objects import as_setting
from allocsim.scenarios._loading.scenario import Override, Scenario, dotted, load, put
