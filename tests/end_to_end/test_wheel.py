import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[2]
PACKAGES = ("analysis", "frontend", "mobi_portal", "workers")


def test_the_wheel_holds_every_file_of_the_packages(tmp_path):
    """Recipes, templates, static files and the manual are easily left out."""
    source = tmp_path / "source"
    no_cache = shutil.ignore_patterns("__py*")
    for folder in (*PACKAGES, "docs"):
        shutil.copytree(ROOT / folder, source / folder, symlinks=True, ignore=no_cache)
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    expected = {
        Path(folder, name).relative_to(source).as_posix()
        for package in PACKAGES
        for folder, _, names in os.walk(source / package, followlinks=True)
        for name in names
    }
    assert {"frontend/manual/README.md", "frontend/manual/docs/hosting.md"} <= expected
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path]
    done = subprocess.run([*build, source], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    (wheel,) = tmp_path.glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        assert {name for name in archive.namelist() if ".dist-info/" not in name} == expected
