"""How many threads numpy's linear algebra may use in pipeloop's own programs."""

import os


def use_one_thread() -> None:
    """It must be called before numpy is imported, and holds for child processes too.

    The matrices here are small. Further threads only spin, and beside a busy recorder they make a fit twice as slow.
    """
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
