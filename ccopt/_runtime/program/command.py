"""The user's command and files, in a form that holds in any scratch folder."""

import os
import shlex
import shutil
import sys
from numbers import Real
from pathlib import Path
from typing import Any

from ccopt._problem.errors import InputError

# An interpreter's script stays where it is, so that it finds the modules beside it.
_SCRIPTS = {".py", ".pyz", ".sh", ".bash", ".jl", ".r", ".m", ".pl", ".rb", ".js", ".lua", ".tcl"}
_SCRIPTS |= {".jar", ".awk", ".ps1", ".bat", ".exe"}
_SHELL_WORDS = {"|", "||", "&", "&&", ";", "<", ">", ">>", "2>", "2>&1"}


def read_files(files: Any) -> dict[str, str]:
    """The absolute path of each file or folder, by the name of its copy."""
    if isinstance(files, str | os.PathLike):
        files = [files]
    found: dict[str, str] = {}
    for given in _texts("files", [] if files is None else files):
        path = os.path.abspath(os.path.expanduser(given))
        if not given or not os.path.exists(path):
            raise InputError(f"files: there is no file or folder {given!r} in {os.getcwd()}")
        name = os.path.normpath(given) if _stays_inside(given) else os.path.basename(path)
        if found.setdefault(name, path) != path:
            raise InputError(f"files: {found[name]} and {path} would both be copied to {name}")
    return found


def read_command(command: Any, files: dict[str, str]) -> tuple[list[str], dict[str, str]]:
    """The words to run, and `files` with those added that the arguments name."""
    words = _split(command) if isinstance(command, str) else command
    words = _texts("command", [words] if isinstance(words, os.PathLike) else words)
    if not words or not words[0]:
        raise InputError("command is empty: give the path of the program, and then its arguments")
    run, files = [_executable(words[0])], dict(files)
    for word in words[1:]:
        if os.path.isfile(word) and not _is_copied(word, files):
            is_code = Path(word).suffix.lower() in _SCRIPTS or _is_executable(word)
            if is_code or not _stays_inside(word):
                word = os.path.abspath(word)
            else:  # Each call gets a copy, since the program may write to it.
                files[os.path.normpath(word)] = os.path.abspath(word)
        run.append(word)
    return run, files


def _split(command: str) -> list[str]:
    if os.path.exists(os.path.expanduser(command)):
        return [command]
    try:
        words = shlex.split(command.replace("\\", "\\\\") if sys.platform == "win32" else command)
    except ValueError as error:
        raise InputError(f"cannot read the command {command!r}: {error}") from None
    if operators := [word for word in words if word in _SHELL_WORDS]:
        raise InputError(
            f"the command holds {operators[0]!r}, but no shell runs it: put it in a script, or "
            "give the command as a list if that is meant as an argument"
        )
    return words


def _texts(name: str, given: Any) -> list[str]:
    try:
        if not isinstance(given, bytes | set | dict):
            texts = [str(each) if _is_number(each) else os.fsdecode(each) for each in given]
            if not any("\0" in text for text in texts):
                return texts
    except TypeError:
        pass
    raise InputError(f"{name} must be a path or a list of words and paths, got {given!r:.80}")


def _is_number(word: Any) -> bool:
    """YAML makes True of `on` and `yes`, and the program must not get that in their place."""
    return isinstance(word, Real) and not isinstance(word, bool)


def _executable(word: str) -> str:
    path = os.path.expanduser(word)
    # Links are not followed: that of a virtual environment's Python leads out of it.
    if found := shutil.which(path) or shutil.which(os.path.abspath(path)):
        return os.path.abspath(found)
    if os.path.isfile(path):
        raise InputError(
            f"the program {word!r} is not executable: allow that with chmod +x, or name its "
            "interpreter before it"
        )
    where = "" if os.path.isabs(path) else f" in {os.getcwd()}"
    where += "" if os.path.dirname(path) else " or on the PATH"
    raise InputError(f"there is no program {word!r}{where}")


def _is_executable(path: str) -> bool:
    """By its content, since some file systems call every file executable."""
    try:
        with open(path, "rb") as file:
            return file.read(4).startswith((b"#!", b"\x7fELF", b"\xcf\xfa\xed\xfe"))
    except OSError:
        return False


def _stays_inside(path: str) -> bool:
    return not os.path.isabs(os.path.expanduser(path)) and ".." not in Path(path).parts


def _is_copied(word: str, files: dict[str, str]) -> bool:
    return _stays_inside(word) and any(Path(word).is_relative_to(name) for name in files)
