"""Pure SI functions and frozen results, and the reader of users' tables. Internal to pipeloop."""
