"""The file in which a run folder keeps a mission's course."""

import gzip
import zlib
from contextlib import suppress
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
    text = TypeAdapter(_CourseFile).dump_json(_CourseFile(digest, course))
    (folder / COURSE).write_bytes(gzip.compress(text, mtime=0))


def load_course(path: Path, summary: Summary) -> Course:
    """Return the course in a file, or raise ValueError with what is wrong with it."""
    try:
        with gzip.open(path) as file:
            saved = TypeAdapter(_CourseFile).validate_json(file.read(_LARGEST_COURSE))
    except FileNotFoundError:
        raise ValueError("is missing") from None
    except (OSError, EOFError, ValueError, zlib.error):
        raise ValueError("is damaged") from None
    course = saved.course
    with suppress(IndexError, ValueError):
        routes = [[course.tasks[stop.task] for stop in each.stops] for each in course.journeys]
        by_robot = dict(zip(course.robots, routes, strict=True))
        if (saved.digest, by_robot) == (summary["digest"], summary["mission"]["routes"]):
            return course
    raise ValueError("is not the course of this run")
