"""The world of a mission, which is the simulator's: true places, and who did what."""

from .world import MISSION_EVENTS, MissionWorld
