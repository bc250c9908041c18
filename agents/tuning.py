"""Settings for a process that is sgam's own. Its Python API leaves the caller's alone."""

import gc
import os


def tune_process() -> None:
    # The matrices are small, and idle BLAS threads spin on the core that the server needs.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # By default Python searches all of the libraries' objects for cycles several times a second.
    gc.set_threshold(50_000, 10, 10)
