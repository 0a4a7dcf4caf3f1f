"""From a run's end to its summary, with the causes of what went wrong."""

from allocsim.scenarios._summary.connectivity import describe_split
from allocsim.scenarios._summary.diagnosis import Diagnosis, trouble
from allocsim.scenarios._summary.equilibrium import deviation_gains, margins
from allocsim.scenarios._summary.summary import Summary, opening_summary, summarise, versions
