"""A checkout as git leaves it on Windows, with text files in place of symlinks."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parent.parent


def test_a_checkout_without_symlinks_runs_its_own_code(tmp_path):
    parts = ("daemon", "model", "scenarios")
    shutil.copytree(ROOT / "calim", tmp_path / "calim", ignore=shutil.ignore_patterns(*parts))
    for part in parts:
        shutil.copytree(ROOT / part, tmp_path / part)
        (tmp_path / "calim" / part).write_text(f"../{part}")

    def python(*words):
        # -S keeps out the finder of an editable install, which would supply the missing parts.
        libraries = os.pathsep.join(path for path in sys.path if path.endswith("-packages"))
        done = subprocess.run(
            [sys.executable, "-S", *words],
            cwd=tmp_path,
            env={**os.environ, "PYTHONPATH": libraries},
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    assert "Energy not served" in python("-m", "calim", "run", "unit-loss")
    home = python("-c", "import calim; print(calim.load.__code__.co_filename)")
    assert Path(home.strip()).samefile(tmp_path / "daemon" / "api.py")
