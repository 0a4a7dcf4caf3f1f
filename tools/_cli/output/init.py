"""`allocsim init`: writes a scenario to start from."""

from importlib import resources
from pathlib import Path

from allocsim.scenarios._common import InputError
from allocsim.tools._cli.output.terminal import command, say


def write_template(path: Path) -> None:
    template = resources.files("allocsim.tools._cli.output").joinpath("template.toml").read_bytes()
    try:
        with path.open("xb") as file:
            file.write(template)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}; give another name") from None
    say(f"Wrote {path}. Edit it, then: {command('run', path)}")
