"""The file under a checkpoint: records that are only ever appended, and committed atomically.

    magic (17 bytes) | version (u32) | committed length (u64), its CRC-32 (u32) | records ...
    record: length (u64) | CRC-32 (u32) | bytes

Records are written and synced first. Then one 16-byte write inside the first disk sector moves the
committed length past them. So bytes past that length are the harmless trace of a kill, while a
file that is shorter, or fails a checksum, is damaged.
"""

import errno
import io
import os
import secrets
import struct
import zlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from ccopt._files.storage import write_atomically
from ccopt._problem.errors import InputError
from ccopt._runtime.checkpoint.locks import is_locked, try_lock

FORMAT_VERSION = 4
_MAGIC = b"ccopt checkpoint\n"
_VERSION = struct.Struct("<I")
_CHECKED_LENGTH = struct.Struct("<QI")
_COMMIT_AT = len(_MAGIC) + _VERSION.size
_RECORDS_AT = _COMMIT_AT + _CHECKED_LENGTH.size


class InUse(InputError):
    """Another run holds the checkpoint."""


class Journal:
    """An open journal, locked against other runs. Opening it changes nothing in it."""

    def __init__(self, path: Path, *first_records: bytes) -> None:
        """Open the file, or create it with `first_records`. Without any, open it only to read."""
        self.path, self._absolute_path = path, path.absolute()
        try:
            if first_records and not path.exists():
                record = b"".join(map(frame, first_records))
                head = _MAGIC + _VERSION.pack(FORMAT_VERSION) + _commit(_RECORDS_AT + len(record))
                _create(path, head + record)
            self._file = io.FileIO(path, "r+" if first_records else "r")
        except OSError as error:
            raise InputError(f"cannot open the checkpoint {path}: {error.strerror}") from None
        try:
            if first_records and not try_lock(self._file):
                raise InUse(f"the checkpoint {path} is in use by another run")
            self.end = self._read_head()
        except BaseException:
            self.close()
            raise

    def records(self) -> Iterator[bytes]:
        """The committed records, one in memory at a time."""
        position, end = _RECORDS_AT, self.end
        while position < end:
            self._file.seek(position)
            position += _CHECKED_LENGTH.size
            if position > end:
                raise self.refusal("is damaged: its last record is cut off")
            length, checksum = _CHECKED_LENGTH.unpack(self._file.read(_CHECKED_LENGTH.size))
            record = self._file.read(length) if 0 < length <= end - position else None
            if record is None or zlib.crc32(record) != checksum:
                raise self.refusal(f"is damaged: the record at byte {position} fails its checksum")
            position += length
            yield record

    def commit(self, framed: bytes, at: int) -> None:
        """Write framed records at `at`, the old end. After any exception it can be called again."""
        self._check_alone(at)
        try:
            self._file.seek(at)
            rest = memoryview(framed)
            while rest:
                rest = rest[self._file.write(rest) :]
            self._file.truncate()
            os.fsync(self._file.fileno())
        except OSError:
            with suppress(OSError):
                self._file.truncate(self.end)  # A full disk gets its space back.
            raise
        self.end = at + len(framed)
        self._file.seek(len(_MAGIC))  # An older file now holds records of this version.
        self._file.write(_VERSION.pack(FORMAT_VERSION) + _commit(self.end))
        os.fsync(self._file.fileno())

    @property
    def is_open(self) -> bool:
        """Whether it can still be read and written."""
        return not self._file.closed

    def close(self) -> None:
        """Release the file."""
        self._file.close()

    def refusal(self, cause: str) -> InputError:
        """The error for a checkpoint that cannot be used."""
        return InputError(
            f"the checkpoint {self.path} {cause}. It is left as it is; "
            "to start afresh, delete it or choose another path"
        )

    def _check_alone(self, at: int) -> None:
        """Where locks fail, another run may have added records. Then the file is left to it."""
        if is_locked(self._file):
            return
        # A network file system shows what others wrote only when the file is opened anew.
        with suppress(FileNotFoundError), open(self._absolute_path, "rb") as file:
            if file.read(_RECORDS_AT)[_COMMIT_AT:] not in (_commit(at), _commit(self.end)):
                raise OSError(errno.EBUSY, "another run has written to it, and it cannot be locked")

    def _read_head(self) -> int:
        head = self._file.read(_RECORDS_AT)
        if not head.startswith(_MAGIC):  # It may be the user's own file.
            raise InputError(
                f"{self.path} is not a ccopt checkpoint, or is damaged. It is left as it is; "
                "choose another path"
            )
        if len(head) < _RECORDS_AT:
            raise self.refusal("is damaged: it is cut off")
        (version,) = _VERSION.unpack_from(head, len(_MAGIC))
        if version > FORMAT_VERSION:
            raise self.refusal(f"has the newer format {version}, which needs a newer ccopt")
        end, _ = _CHECKED_LENGTH.unpack_from(head, _COMMIT_AT)
        if version < 1 or head[_COMMIT_AT:] != _commit(end):
            raise self.refusal("is damaged: its header fails its checksum")
        if (size := os.fstat(self._file.fileno()).st_size) < end:
            raise self.refusal(f"is damaged: it is cut off at {size} of {end} bytes")
        return end


def _create(path: Path, content: bytes) -> None:
    """Make the file whole in one step, unless another run has just made it."""
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}.new")
    try:
        write_atomically(draft, content)
        try:
            os.link(draft, target)
        except OSError:  # It exists, or the file system has no links.
            if not target.exists():
                draft.replace(target)
    finally:
        with suppress(OSError):
            draft.unlink()


def is_journal(path: Path) -> bool:
    """Whether the file starts like a journal."""
    with suppress(OSError, ValueError):
        if path.is_file():
            with path.open("rb") as file:
                return file.read(len(_MAGIC)) == _MAGIC
    return False


def frame(record: bytes) -> bytes:
    """A record with its length and checksum."""
    return _CHECKED_LENGTH.pack(len(record), zlib.crc32(record)) + record


def _commit(end: int) -> bytes:
    return _CHECKED_LENGTH.pack(end, zlib.crc32(end.to_bytes(8, "little")))
