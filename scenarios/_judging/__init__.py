"""The referee, who gives the verdict on each period. Every engine reports to it."""

from allocsim.scenarios._judging.equilibrium import (
    deviation_gains,
    gains_in_run,
    margins,
    rewards_earned,
    second_prices,
)
from allocsim.scenarios._judging.mission_referee import MissionReferee
from allocsim.scenarios._judging.referee import Record, Referee, TableReferee
from allocsim.scenarios._judging.reference import upper_bound
from allocsim.scenarios._judging.routes import Visit
from allocsim.scenarios._judging.verdict import GOOD, Mask, TableJudgement, judge
