"""`explain` on a mission: what befell one task, why, and what would mend it."""

from .explain import MissionInspector, task_visited_twice
