"""From a file, flags or Python objects to a scenario."""

from .arguments import SHORTCUTS, Algorithms, Inputs, algorithm_settings, as_setting, scenario_from
from .scenario import Override, Scenario, dotted, load, put
