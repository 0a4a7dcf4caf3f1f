"""What an algorithm is: the class that agents run, and the profile that the simulator reads."""

from . import causes
from .algorithm import SAME, Algorithm, Briefing, Host, Inbox, Row, Table
from .causes import Cause, Evidence, FailedAllocation, FailedTask, Remedy
from .options import LARGEST, Numbers, OptionError, Positive, Section, Text, is_number, readable_by
from .profile import Agents, ArrayForm, MissionSetup, Profile, Setup
