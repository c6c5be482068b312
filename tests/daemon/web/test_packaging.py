import tomllib
from fnmatch import fnmatch
from pathlib import Path

ROOT = Path(__file__).parents[3]


def test_every_file_that_a_page_needs_goes_into_the_wheel():
    """A checkout has them all, so no other test would miss one."""
    patterns = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["package-data"]["*"]
    assets = [path for path in (ROOT / "daemon").rglob("*") if path.suffix in (".js", ".css", ".html")]

    def shipped(path):
        package = next(folder for folder in path.parents if (folder / "__init__.py").exists())
        return any(fnmatch(path.relative_to(package).as_posix(), pattern) for pattern in patterns)

    assert assets
    assert [path for path in assets if not shipped(path)] == []
