import sqlite3

import pipeloop


def test_every_commit_waits_for_the_disk(tmp_path, monkeypatch):
    """A power cut cannot be made in a test. But SQLite's own default depends on its build, so here it is OFF."""
    levels, connect = [], sqlite3.connect

    class Watched(sqlite3.Connection):
        def executemany(self, *arguments):
            levels.append(self.execute("PRAGMA synchronous").fetchone()[0])
            return super().executemany(*arguments)

    def hasty(*arguments, **options):
        connection = connect(*arguments, **options, factory=Watched)
        connection.execute("PRAGMA synchronous = OFF")
        return connection

    monkeypatch.setattr(sqlite3, "connect", hasty)
    pipeloop.record("demo-pattern", tmp_path / "run.h5", seconds=1, speed="max")
    assert levels
    assert set(levels) == {2}  # FULL
