import os
from contextlib import closing
from functools import partial

import pytest

from aiskv.errors import InputError
from aiskv.record.verification import parse_head
from aiskv.worker_process import WorkerLostError, WorkerProcess


def test_an_error_comes_back_as_it_was_raised_and_a_dead_child_is_replaced():
    with closing(WorkerProcess()) as worker:
        first = worker.run(os.getpid)
        with pytest.raises(InputError, match="A head is"):
            worker.run(partial(parse_head, "x"))
        assert worker.run(os.getpid) == first != os.getpid()
        with pytest.raises(WorkerLostError):
            worker.run(partial(os._exit, 1))
        assert worker.run(os.getpid) != first
