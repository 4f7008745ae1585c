"""The journal: a SQLite log beside the run file, from which alone the run can be rebuilt.

Nothing counts as saved until it is committed here. Each row carries a checksum, because SQLite
notices a torn log but not a damaged page.
"""

import json
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any
from urllib.parse import quote

import numpy as np
from zlib_ng.zlib_ng import crc32

from analysis.common.errors import InputError
from daq.data.readings import Readings
from daq.data.records import Ending, Entry, Event, Gap, Header, Logbook, Point, Record
from daq.system import files
from daq.system.progress import Progress, unwatched

FORMAT_VERSION = 1
APPLICATION_ID = 0x504C4F50  # "PLOP"

_ENTRIES: dict[str, type[Entry]] = {"event": Event, "gap": Gap, "point": Point, "ending": Ending}
_KINDS: dict[type, str] = {Header: "header", **{record: kind for kind, record in _ENTRIES.items()}}
_INSERT = "INSERT INTO log (kind, text, text_check, data_check, data) VALUES (?, ?, ?, ?, ?)"


def batch_bytes(header: Header) -> int:
    """How many bytes of readings to handle at once. Each batch costs a call for each channel, so it grows with them."""
    return max(8_000_000, 200_000 * len(header.channels))


def journal_path(run: Path) -> Path:
    return files.beside(run, ".journal")


def remove_journal(run: Path) -> None:
    # The database goes first: without its log it would pass for a whole journal that ends early.
    for ending in ("", "-wal", "-shm"):
        files.remove(files.beside(journal_path(run), ending))


def set_journal_aside(run: Path) -> Path:
    """Keep a damaged journal, under a name that marks no run as interrupted."""
    kept = files.beside(run, ".damaged-journal")
    for ending in ("", "-wal"):
        if (part := files.beside(journal_path(run), ending)).exists():
            files.replace(part, files.beside(kept, ending))
    remove_journal(run)
    return kept


class Journal:
    """The writing end."""

    def __init__(self, run: Path, header: Header) -> None:
        # Made under another name, so that a journal that exists always has its header.
        draft = files.beside(run, ".new-journal")
        remove_journal(run)
        files.remove(draft)
        try:
            with closing(sqlite3.connect(draft)) as db:
                db.executescript(
                    f"""PRAGMA page_size = 16384; PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF;
                    PRAGMA application_id = {APPLICATION_ID}; PRAGMA user_version = {FORMAT_VERSION};
                    CREATE TABLE log (id INTEGER PRIMARY KEY, kind TEXT, text TEXT,
                                      text_check INTEGER, data_check INTEGER, data BLOB);"""
                )
                db.execute(_INSERT, _record_row(header))
                db.commit()
                db.execute("PRAGMA journal_mode = WAL")
            files.replace(draft, journal_path(run))
        finally:
            files.remove(draft)
        self._db = sqlite3.connect(journal_path(run), check_same_thread=False)
        self._db.execute("PRAGMA synchronous = FULL")

    def commit(self, items: Sequence[Readings | Entry]) -> None:
        """When this returns, `items` are on the disk."""
        with self._db:
            self._db.executemany(_INSERT, (_block_row(i) if isinstance(i, Readings) else _record_row(i) for i in items))

    def copy_to(self, run: Path) -> None:
        """As the journal of another run file."""
        with files.creating(journal_path(run)) as draft, closing(sqlite3.connect(draft)) as copy:
            self._db.backup(copy)

    def close(self) -> None:
        self._db.close()


def _record_row(record: Record) -> tuple[Any, ...]:
    text = record.model_dump_json()
    return _KINDS[type(record)], text, crc32(text.encode()), 0, b""


def _block_row(block: Readings) -> tuple[Any, ...]:
    text = json.dumps(
        {"device": block.device, "rows": block.time.size, "clocks": len(block.clock), "end": block.time[-1]}
    )
    parts: list[Any] = [np.ascontiguousarray(a, dtype="<f8") for a in (block.time, block.clock, block.raw)]
    if block.flags.any():
        parts.append(np.ascontiguousarray(block.flags))
    data = b"".join(parts)
    return "block", text, crc32(text.encode()), crc32(data), data


class JournalReader:
    """What a journal held when it was opened. It may be in use by a recorder, and is never changed.

    `damaged` is set once anything has had to be skipped.
    """

    def __init__(self, run: Path) -> None:
        path = journal_path(run)
        self.damaged = False
        self.logbook = Logbook()
        self.duration = 0.0
        place = path.absolute().as_posix()
        try:
            self._db = sqlite3.connect(f"file://{'/' if place[0] != '/' else ''}{quote(place)}?mode=ro", uri=True)
        except sqlite3.Error as error:
            raise InputError(f"{path} cannot be opened ({error}). Check that you may read it.") from None
        try:
            self._load(path)
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._db.close()

    def blocks(self, progress: Progress = unwatched) -> Iterator[Readings]:
        """Every device's readings in order, joined into blocks of about `batch_bytes`."""
        waiting: dict[str, list[Readings]] = {}
        size, enough = 0, batch_bytes(self.header)
        for kind, text, check, data in self._scan(", data_check, data"):
            if kind != "block":
                continue
            if not isinstance(data, bytes) or crc32(data) != check:
                self.damaged = True
                continue
            block = self._unpack(json.loads(text), data)
            waiting.setdefault(block.device, []).append(block)
            if (size := size + block.size) > enough:
                yield from map(Readings.join, waiting.values())
                waiting, size = {}, 0
                progress(block.time[-1] / max(self.duration, 1e-9))
        yield from map(Readings.join, waiting.values())

    def _load(self, path: Path) -> None:
        try:
            self._db.text_factory = lambda text: text.decode(errors="replace")
            self._db.execute("PRAGMA writable_schema = ON")  # lets SQLite read a file whose end is cut off
            self._db.execute("BEGIN")  # one view for every query, though a recorder may be writing
            version = self._db.execute("PRAGMA user_version").fetchone()[0]
        except sqlite3.Error as error:
            raise InputError(
                f"{path} is not a readable journal ({error}). Restore it from a copy.", code="damaged"
            ) from None
        if version > FORMAT_VERSION:
            raise InputError(f"{path} was written by a newer pipeloop. Update pipeloop to open it.")
        entries = self._scan("")
        kind, text = next(entries, ("", ""))
        if kind != "header":
            raise InputError(
                f"{path} is not a readable journal: its start is damaged. Restore it from a copy.", code="damaged"
            )
        self.header = Header.model_validate_json(text)
        self.rows = dict.fromkeys(self.header.devices, 0)
        for kind, text in entries:
            if kind == "block":
                block = json.loads(text)
                self.rows[block["device"]] += block["rows"]
                self.duration = max(self.duration, block["end"])
            else:
                self.logbook.add(_ENTRIES[kind].model_validate_json(text))

    def _scan(self, more: str) -> Iterator[Any]:
        try:
            for check, kind, text, *rest in self._db.execute(
                f"SELECT text_check, kind, text{more} FROM log ORDER BY id"
            ):
                known = kind in ("header", "block", *_ENTRIES)
                if known and isinstance(text, str) and crc32(text.encode()) == check:
                    yield kind, text, *rest
                else:
                    self.damaged = True
        except sqlite3.DatabaseError:
            self.damaged = True

    def _unpack(self, about: dict[str, Any], data: bytes) -> Readings:
        rows, pairs = about["rows"], 2 * about["clocks"]
        shape = (len(self.header.channels_of(about["device"])), rows)
        numbers = np.frombuffer(data, "<f8", rows + pairs + shape[0] * rows)
        flags = np.frombuffer(data, np.uint8, offset=numbers.nbytes)
        return Readings(
            about["device"],
            numbers[:rows],
            numbers[rows + pairs :].reshape(shape),
            flags.reshape(shape) if flags.size else np.zeros(shape, np.uint8),
            numbers[rows : rows + pairs].reshape(-1, 2),
        )
