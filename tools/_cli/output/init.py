"""`allocsim init`: writes a scenario to start from."""

import json
from importlib import resources
from pathlib import Path

from allocsim.scenarios._common import InputError
from allocsim.tools._cli.output.terminal import command, say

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


def write_table_template(path: Path) -> None:
    _write_all_or_none({path: _template("template.toml")})
    say(f"Wrote {path}. Edit it, then: {command('run', path)}")


def write_mission_template(path: Path) -> None:
    robots, tasks = (path.parent / f"{path.stem}-{kind}.csv" for kind in ("robots", "tasks"))
    names = {"robots": robots.name, "tasks": tasks.name}
    quoted = {key: json.dumps(name, ensure_ascii=False) for key, name in names.items()}
    scenario = _template("mission.toml").decode().format(**quoted).encode(errors="replace")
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


def _template(name: str) -> bytes:
    return resources.files("allocsim.tools._cli.output").joinpath(name).read_bytes()
