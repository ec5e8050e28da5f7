"""Run mypy on a copy of the source in its installed shape, which mypy cannot infer by itself."""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).parent.parent

with tempfile.TemporaryDirectory() as stage:
    skip = shutil.ignore_patterns("__pycache__")
    shutil.copytree(ROOT / "spanwise", f"{stage}/spanwise", ignore=skip)
    for name in ("network", "assessment", "optimization", "data", "configs"):
        shutil.copytree(ROOT / name, f"{stage}/spanwise/{name}", ignore=skip)
    shutil.copy(ROOT / "pyproject.toml", stage)
    cache = f"--cache-dir={ROOT / '.mypy_cache'}"
    command = [sys.executable, "-m", "mypy", "--strict", cache, "spanwise"]
    sys.exit(subprocess.call(command, cwd=stage))
