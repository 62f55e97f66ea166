"""Builds the wheel, and checks that it holds exactly the files of dssp/ and flows/."""

import shutil
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

ROOT = Path(__file__).parent.parent
INSTALLED_AS = {"dssp": "dssp", "flows": "dssp_flows"}


def source_files() -> list[str]:
    paths = [path.relative_to(ROOT) for folder in INSTALLED_AS for path in (ROOT / folder).rglob("*") if path.is_file()]
    return [path.as_posix() for path in paths if "__pycache__" not in path.parts]


def files_in_wheel(sources: list[str]) -> set[str]:
    """It is built from a copy, since setuptools would pack whatever an earlier build left in build/."""
    with tempfile.TemporaryDirectory() as scratch:
        copy = Path(scratch)
        for name in [*sources, "pyproject.toml", "README.md", "LICENSE"]:
            (copy / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(ROOT / name, copy / name)
        subprocess.check_call([sys.executable, "-m", "pip", "wheel", "-q", "--no-deps", "-w", "dist", "."], cwd=copy)
        (built,) = (copy / "dist").glob("*.whl")
        with zipfile.ZipFile(built) as wheel:
            return {name for name in wheel.namelist() if ".dist-info/" not in name}


def installed_name(source: str) -> str:
    package, _, rest = source.partition("/")
    return f"{INSTALLED_AS[package]}/{rest}"


if __name__ == "__main__":
    sources = source_files()
    if differing := files_in_wheel(sources) ^ set(map(installed_name, sources)):
        sys.exit(f"The wheel and the source differ in: {', '.join(sorted(differing))}")
    print(f"The wheel holds all {len(sources)} files.")
