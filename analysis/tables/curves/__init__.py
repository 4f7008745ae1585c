"""Flow curves from tables: of a pipe, a viscometer or a rheometer."""
