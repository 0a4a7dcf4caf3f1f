"""The referee, who gives the verdict on each period. Every engine reports to it."""

from allocsim.scenarios._judging.mission_referee import MissionReferee
from allocsim.scenarios._judging.mission_scores import Visit, upper_bound
from allocsim.scenarios._judging.referee import Record, Referee, TableReferee
from allocsim.scenarios._judging.verdict import GOOD, Mask, TableJudgement, judge
