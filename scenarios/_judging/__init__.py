"""The referee, who gives the verdict on each period. Every engine reports to it."""

from .mission_bound import upper_bound
from .mission_referee import MissionReferee
from .mission_reference import Reference, reference_of
from .mission_scores import Ending, Shift, Visit, time_to_spare
from .referee import Record, Referee, TableReferee
from .verdict import GOOD, Mask, TableJudgement, judge
