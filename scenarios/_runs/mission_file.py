"""The file in which a run folder keeps a mission's course."""

import gzip
import json
import zlib
from dataclasses import dataclass
from pathlib import Path

from pydantic import TypeAdapter

from allocsim.scenarios._insight import Course
from allocsim.scenarios._summary import Summary

COURSE = "course.json.gz"
_LARGEST_COURSE = 2**27  # bytes, unpacked; several times what the largest mission saves


@dataclass
class _CourseFile:
    digest: str  # of the run, which ties the file to its summary
    course: Course


def save_course(course: Course, digest: str, folder: Path) -> None:
    fields = TypeAdapter(_CourseFile).dump_python(_CourseFile(digest, course))
    text = json.dumps(fields, separators=(",", ":"))  # unlike pydantic's, it can write any name
    (folder / COURSE).write_bytes(gzip.compress(text.encode(), mtime=0))


def load_course(path: Path, summary: Summary) -> Course:
    """Return the course in a file, or raise ValueError with what is wrong with it."""
    try:
        with gzip.open(path) as file:
            fields = json.loads(file.read(_LARGEST_COURSE))
        saved = TypeAdapter(_CourseFile).validate_python(fields)
    except FileNotFoundError:
        raise ValueError("is missing") from None
    except (OSError, EOFError, ValueError, RecursionError, zlib.error):
        raise ValueError("is damaged") from None
    if saved.digest != summary["digest"] or not _fits(saved.course, summary):
        raise ValueError("is not the course of this run")
    return saved.course


def _fits(course: Course, summary: Summary) -> bool:
    """Tell whether a course has the summary's robots and routes, and no task beyond its own."""
    numbers = {name: task for task, name in enumerate(summary["task_names"])}
    routes = [list(map(numbers.get, route)) for route in summary["mission"]["routes"].values()]
    tasks: set[int | None] = set()
    for journey in course.journeys:
        tasks.update(change.task for change in journey.changes)
        tasks.update(task for _, route in journey.routes for task in route)
    return (
        (course.robots, course.tasks) == (summary["agent_names"], summary["task_names"])
        and len(course.sites) == len(numbers)
        and [[stop.task for stop in journey.stops] for journey in course.journeys] == routes
        and all(journey.track for journey in course.journeys)
        and tasks <= {None, *numbers.values()}
    )
