"""The world of a mission, which is the simulator's: true places, and who did what."""

from allocsim.scenarios._engines.missions.world import MISSION_EVENTS, MissionWorld
