"""Turns the `key=value` arguments that people type into the ones that Hydra needs."""

import re
import sys
from collections.abc import Sequence

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override, Quote, QuotedString
from hydra.errors import HydraException

from ccopt._problem.errors import InputError
from ccopt._runs.settings import GROUPS, OWN_PROBLEMS, PLUGINS

_KEY_AND_VALUE = re.compile(r"(\+{0,2})([\w./@-]+)=(.*)", re.DOTALL)
_WINDOWS_PATH = re.compile(r"(\\|[A-Za-z]:|\.\.?)\\[^\\]")  # \\server, C:\data or .\data
_BACKSLASHED = re.compile(r"[^'\"\[\\]+\\[^\\]")
_PLAIN_LIST = re.compile(r"\[([^][\"']+)\]")
_PATHS = {
    "problem.source",
    "problem.folder",
    *(f"problem.{key}" for key in ("command", "files", "lower", "upper", "outputs")),
    "decomposer.groups",
    "x0",
    "checkpoint",
    "resume",
    "workdir",
    "hydra.run.dir",
    "hydra.sweep.dir",
}


def tidy(arguments: Sequence[str], *, sweeping: bool) -> list[str]:
    """The arguments with paths quoted, `+` signs made optional and implied choices spelt out.

    >>> tidy(["problem.source=modèle.py:make", "+dim=20"], sweeping=False)
    ['problem=custom', "++problem.source='modèle.py:make'", 'dim=20']
    """
    tidied = [_tidy_one(argument, sweeping) for argument in arguments]
    keys = {override.key_or_group for override in parse(tidied)}
    # A class or a file of the user's must not inherit the options of the default choice.
    naming = {f"{group}._target_": (group, "custom") for group in PLUGINS}
    naming |= {f"problem.{key}": ("problem", name) for key, name in OWN_PROBLEMS.items()}
    implied = dict(choice for key, choice in naming.items() if key in keys)
    return [f"{group}={name}" for group, name in implied.items() if group not in keys] + tidied


def parse(arguments: Sequence[str]) -> list[Override]:
    """The arguments as Hydra understands them."""
    try:
        return OverridesParser.create().parse_overrides(list(arguments))
    except HydraException as error:
        raise InputError(
            f"cannot read the argument {getattr(error, 'override', '')!r}: write key=value with no "
            "spaces around the sign, and quote unusual text as in \"key='a value'\""
        ) from error


def _tidy_one(argument: str, sweeping: bool) -> str:
    if argument[:1] == argument[-1:] == "'":  # cmd.exe passes single quotes on.
        argument = argument[1:-1]
    match = _KEY_AND_VALUE.fullmatch(argument)
    if match is None:
        return argument
    sign, key, value = match.groups()
    if not key.startswith("hydra"):
        # Plug-ins check their own options, whether or not a YAML file lists them.
        sign = "++" if "." in key and key.split(".")[0] in GROUPS else ""
    if key in ("problem.command", "problem.files") and (words := _PLAIN_LIST.fullmatch(value)):
        # Hydra would refuse the = of --tol=1e-3, and turn 1.10 into 1.1.
        quoted = (QuotedString(word.strip(), Quote.single) for word in words[1].split(","))
        return f"{sign}{key}=[{','.join(word.with_quotes() for word in quoted)}]"
    is_list = sweeping and not key.startswith("hydra")
    # Unquoted, Hydra would take some backslashes of a Windows path for escapes.
    is_windows_path = _WINDOWS_PATH.match(value) or (
        sys.platform == "win32" and key in _PATHS and _BACKSLASHED.match(value)
    )
    if is_windows_path:
        value = re.sub(r"(?<!\\)\\(?=\$\{)", r"\\\\", value)
    if is_windows_path or (
        (key in _PATHS or not value.isascii()) and _needs_quotes(value, is_list)
    ):
        parts = value.split(",") if is_list else [value]
        value = ",".join(QuotedString(part, Quote.single).with_quotes() for part in parts)
    return f"{sign}{key}={value}"


def _needs_quotes(value: str, is_list: bool) -> bool:
    try:
        return parse([f"key={value}"])[0].is_sweep_override() and not is_list
    except InputError:
        return True
