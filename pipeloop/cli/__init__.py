"""The `pipeloop` command. Each subcommand calls one public function and prints its result."""

from pipeloop._blas import use_one_thread

use_one_thread()
