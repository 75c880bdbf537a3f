import pytest

from aiskv.worker_process import WorkerProcess


@pytest.fixture(scope="session")
def apart():
    """One child process for all the tests' changes, as each takes a second to start."""
    yield (shared := WorkerProcess())
    shared.close()
