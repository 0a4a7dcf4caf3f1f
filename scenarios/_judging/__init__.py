"""The referee, who gives the verdict on each period. Every engine reports to it."""

from allocsim.scenarios._judging.mission import MissionReferee, Visit, upper_bound
from allocsim.scenarios._judging.referee import Record, Referee, TableReferee
from allocsim.scenarios._judging.verdict import GOOD, Mask, TableJudgement, judge
