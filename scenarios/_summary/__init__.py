"""From a run's end to its summary, with the causes of what went wrong."""

from .connectivity import describe_split
from .diagnosis import Diagnosis, trouble
from .equilibrium import deviation_gains, margins
from .summary import Summary, opening_summary, summarise, versions
