"""From a run's end to its summary, with the causes of what went wrong."""

from allocsim.scenarios._summary.causes import describe_split, trouble
from allocsim.scenarios._summary.diagnosis import Diagnosis
from allocsim.scenarios._summary.summary import Summary, opening_summary, summarise, versions
