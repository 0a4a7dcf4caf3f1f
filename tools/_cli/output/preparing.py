"""`allocsim check` and `init`, which prepare a run."""

import json
from importlib import resources
from pathlib import Path

from allocsim.scenarios._common import InputError
from allocsim.scenarios._planning import make_plan
from allocsim.tools._cli import commands
from allocsim.tools._cli.output.check import PlanCheck, TableCheck
from allocsim.tools._cli.output.check_mission import MissionCheck
from allocsim.tools._cli.output.terminal import command, say, say_labelled, show_json, warn

_CHECKS: dict[str, type[PlanCheck]] = {"table": TableCheck, "mission": MissionCheck}
_ROBOTS = """name,x,y,speed,skills
ada,0,0,2,lift
bolt,100,0,2,
cog,50,80,1.5,
"""
_TASKS = """name,x,y,value,service,earliest,latest,needs
crate,60,20,8,10,,,lift
door,10,40,3,5,,,
gauge,90,50,5,5,,60,
hatch,30,70,4,5,,,
pump,75,75,6,10,30,90,
valve,25,15,2,5,,,
"""


def check_scenario(flags: commands.Check) -> None:
    plan = make_plan(flags.load())
    for note in plan.notes:
        warn(note)
    check = _CHECKS[plan.kind.name](plan)
    if flags.as_json:
        show_json(check.facts)
    else:
        say_labelled(check.lines(), width=10)


def write_template(flags: commands.Init) -> None:
    path, templates = flags.file, resources.files("allocsim.tools._cli.output")
    if not flags.mission:
        _write_all_or_none({path: (templates / "template.toml").read_bytes()})
        say(f"Wrote {path}. Edit it, then: {command('run', path)}")
        return
    robots, tasks = (path.parent / f"{path.stem}-{kind}.csv" for kind in ("robots", "tasks"))
    names = {"robots": robots.name, "tasks": tasks.name}
    quoted = {key: json.dumps(name, ensure_ascii=False) for key, name in names.items()}
    template = (templates / "mission.toml").read_bytes().decode()
    scenario = template.format(**quoted).encode(errors="replace")
    _write_all_or_none({path: scenario, robots: _ROBOTS.encode(), tasks: _TASKS.encode()})
    say(f"Wrote {path}, {robots} and {tasks}. Edit them, then: {command('run', path)}")


def _write_all_or_none(files: dict[Path, bytes]) -> None:
    written: list[Path] = []
    for each, content in files.items():
        try:
            with each.open("xb") as file:
                written.append(each)
                file.write(content)
        except OSError as error:
            for own in written:
                own.unlink()
            raise InputError(f"cannot write {each}: {error.strerror}; give another name") from None
