"""Speed, memory and long series of faults. Run them with `python -m benchmarks`."""

from pipeloop._blas import use_one_thread

use_one_thread()  # as the command and the window do
