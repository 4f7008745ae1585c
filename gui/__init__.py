"""The window: Qt pages and plots. Internal to pipeloop."""

from pipeloop._blas import use_one_thread

use_one_thread()
