"""The `pipeloop` command. Each subcommand calls one public function and prints its result."""
