"""Bytes, text and JSON to and from disk."""

import json
import math
import os
import secrets
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ccopt._problem.errors import InputError
from ccopt._problem.limits import MAX_FILE_BYTES

PathLike = str | os.PathLike[str]

_LOAD_IT = "load it yourself and pass the values in Python"
_BINARY = {
    b"PK\x03\x04": "a spreadsheet or archive",
    b"\xd0\xcf\x11\xe0": "a spreadsheet",
    b"MATLAB ": "a MAT-file",
    b"\x93NUMPY": "a NumPy array",
    b"\x1f\x8b": "compressed",
}


def read_bytes(path: PathLike, limit: int = MAX_FILE_BYTES, advice: str = _LOAD_IT) -> bytes:
    """The file's content, unless it has more than `limit` bytes."""
    try:
        with open(os.path.expanduser(path), "rb") as file:
            too_large = os.fstat(file.fileno()).st_size > limit
            data = b"" if too_large else file.read(limit + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', error)}") from None
    if too_large or len(data) > limit:
        raise InputError(
            f"{path} is past the limit of {limit // 2**20} MiB for such a file; {advice}"
        )
    return data


def read_text(path: PathLike) -> str:
    """Text in UTF-8, UTF-16 or UTF-32, with or without a byte-order mark, and "\\n" line ends."""
    return decode_text(read_bytes(path), path)


def decode_text(data: bytes, path: PathLike, *, any_code_page: bool = False) -> str:
    """See `read_text`. A file of numbers may be in any code page, since only its titles differ."""
    for start, kind in _BINARY.items():
        if data.startswith(start) and b"\0" in data:
            raise InputError(f"{path} is {kind}, not text; save it as CSV or plain text")
    encoding = json.detect_encoding(data).removesuffix("-sig")  # by the mark, or by the zeros
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        if not (any_code_page and encoding == "utf-8"):
            line = data[: error.start].decode(encoding, "replace").count("\n") + 1
            raise InputError(
                f"{path}, line {line}: the text is not valid {encoding.upper()}; "
                "save the file as UTF-8"
            ) from None
        text = data.decode("latin-1")
    if "\0" in text:
        raise InputError(f"{path} is not a text file; save it as plain text in UTF-8")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def parse_json(text: str, path: PathLike) -> Any:
    """The JSON value, or an error with the file and the line."""
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: not valid JSON: {error.msg}") from None
    except (RecursionError, ValueError):
        raise InputError(f"{path}: not valid JSON: too deeply nested, or too long") from None


def check_version(data: Any, newest: int, source: str) -> None:
    """Refuse what is not a mapping in a format that this release knows."""
    version = data.get("format_version") if isinstance(data, Mapping) else None
    if type(version) is not int or version < 1:
        raise InputError(f"{source} was not written by ccopt: it has no format_version")
    if version > newest:
        raise InputError(f"{source} has the newer format {version}, which needs a newer ccopt")


def json_number(value: float | None) -> float | str | None:
    """Strict JSON has no NaN or infinity, so they become the strings that `float` reads."""
    if value is None:
        return None
    return float(value) if math.isfinite(value) else json.dumps(float(value))


def write_json(path: PathLike, data: Mapping[str, Any]) -> None:
    """One key a line, so that the short entries are easy to find among the long ones."""
    lines = [f"  {json.dumps(k)}: {json.dumps(v, allow_nan=False)}" for k, v in data.items()]
    write_atomically(path, "{\n" + ",\n".join(lines) + "\n}\n")


def write_atomically(path: PathLike, content: str | bytes) -> None:
    """Replace the file in one step: after a kill or a full disk it is the old one or the new."""
    target = Path(os.path.realpath(os.path.expanduser(path)))
    target.parent.mkdir(parents=True, exist_ok=True)
    scratch = target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}.tmp")
    try:
        with scratch.open("xb") as file:
            file.write(content.encode() if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        scratch.replace(target)
    finally:
        scratch.unlink(missing_ok=True)
