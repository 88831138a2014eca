import os

import pytest

from drowsymon.research.parallel import in_parallel


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="this system cannot limit a process's cores")
def test_work_that_is_limited_to_one_core_starts_no_further_process():
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})
    try:
        assert list(in_parallel(lambda _: os.getpid(), range(3))) == [os.getpid()] * 3
    finally:
        os.sched_setaffinity(0, cores)
