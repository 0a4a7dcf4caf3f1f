import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

from support import ROOT

PACKAGES = ("agents", "network", "scenarios", "tools")


def test_the_wheel_holds_every_source_and_data_file():
    for name in PACKAGES:
        shutil.copytree(ROOT / name, name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, name)
    sources = {
        f"allocsim/{p.as_posix()}" for n in PACKAGES for p in Path(n).rglob("*") if p.is_file()
    }
    build = "from setuptools.build_meta import build_wheel; build_wheel('dist')"
    subprocess.run([sys.executable, "-c", build], check=True, capture_output=True)
    (wheel,) = Path("dist").glob("*.whl")
    assert {n for n in zipfile.ZipFile(wheel).namelist() if n.startswith("allocsim/")} == sources
