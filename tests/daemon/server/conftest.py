import pytest

from support.daemon import Daemon


@pytest.fixture(scope="session")
def daemon(tmp_path_factory):
    with Daemon(
        tmp_path_factory.mktemp("daemon"), "--max-drills", "1000", "--allow-host", "drills.test"
    ) as shared:
        yield shared
