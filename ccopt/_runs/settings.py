"""A run's settings as a plain dictionary: its keys, and what makes two runs the same."""

import hashlib
import json
import os
import re
from pathlib import Path
from typing import Any, TypeAlias

from ccopt._plugins.registry import NAMES
from ccopt._problem.checks import refuse_unknown
from ccopt._problem.errors import InputError

Settings: TypeAlias = dict[str, Any]

PLUGINS = ("decomposer", "optimizer", "constraints")
GROUPS = ("problem", *PLUGINS)
# The options that bring the user's own problem, and the choice that each implies.
OWN_PROBLEMS = {"command": "program", "source": "custom"}
STAGES = ("optimize", "decompose")

# Keys that go to both ccopt.decompose and ccopt.minimize, and those that go to minimize alone.
SHARED_KEYS = ("seed", "max_evals", "on_error", "timeout", "n_jobs", "prefer", "scheduler")
SEARCH_KEYS = (
    *("x0", "evaluated", "target", "time_limit"),
    *("decomposition_share", "repair", "batch_width"),
)
# Keys that leave the result as it is, so that they may change when a run is resumed.
NEUTRAL_KEYS = (
    *("n_jobs", "prefer", "scheduler"),
    *("checkpoint", "picture", "progress", "workdir", "resume"),
)
KEYS = tuple(dict.fromkeys((*GROUPS, "stage", "dim", *SHARED_KEYS, *SEARCH_KEYS, *NEUTRAL_KEYS)))
# Keys that earlier runs lack. At these defaults they are left out, so that fingerprints stay.
_ADDED = {"evaluated": None, "batch_width": 1}
_ADDED_OPTIONS = {"gga": {"new_groups": "missing"}}
# A sweep names its folders after the settings, so these keep the reference until the run starts.
OUTPUT_DIR = "${hydra:runtime.output_dir}"


def checked(settings: Settings) -> Settings:
    """The settings in a fixed order, once the keys that only the command line has are valid."""
    for key in settings:
        refuse_unknown("option", key, KEYS)
    later = {"constraints": None, "progress": None, "prefer": "processes"}
    settings = later | _ADDED | settings
    if missing := [key for key in KEYS if key not in settings]:
        raise InputError(f"the settings lack {', '.join(missing)}")
    refuse_unknown("stage", settings["stage"], STAGES)
    for key in ("picture", "repair"):
        if not isinstance(settings[key], bool):
            raise InputError(f"{key} must be true or false, got {settings[key]!r}")
    if not isinstance(settings["checkpoint"], bool | str | None):
        raise InputError(
            f"checkpoint must be true, false or a path, got {settings['checkpoint']!r}"
        )
    for group in GROUPS:
        choice = settings[group]
        if choice is None and group == "constraints":
            continue
        name = choice.get("_target_") or choice.get("name") if isinstance(choice, dict) else None
        if not isinstance(name, str) or (group == "problem" and "name" not in choice):
            other = "problem.source=file.py:name" if group == "problem" else f"{group}._target_=..."
            raise InputError(f"choose the {group} with {group}=NAME or {other}")
    for key in ("dim", "seed", "max_evals", "n_jobs", "batch_width"):  # 2e5 and "200000" are 200000
        value = settings[key]
        is_text = isinstance(value, str) and value.isdecimal()
        if is_text or (isinstance(value, float) and value.is_integer()):
            settings[key] = int(value)
    return {key: settings[key] for key in KEYS}


def absolute_workdir(settings: Settings) -> str:
    """The `workdir`, in a form that holds wherever the run is resumed."""
    workdir = str(settings["workdir"] or ".")
    return workdir if workdir.startswith(OUTPUT_DIR) else os.path.abspath(workdir)


def in_folder(value: Any, folder: Path) -> Any:
    """The settings, or a part of them, with the run's `folder` in place of `OUTPUT_DIR`."""
    if isinstance(value, dict):
        return {key: in_folder(item, folder) for key, item in value.items()}
    if isinstance(value, list):
        return [in_folder(item, folder) for item in value]
    return value.replace(OUTPUT_DIR, str(folder.absolute())) if isinstance(value, str) else value


def essentials(settings: Settings) -> Settings:
    """The settings that decide the result, with each plug-in under its short name."""
    unused = (*SEARCH_KEYS, "optimizer", "constraints") if settings["stage"] == "decompose" else ()
    kept = {key: value for key, value in settings.items() if key not in (*NEUTRAL_KEYS, *unused)}
    for key, default in _ADDED.items():
        if kept.get(key) == default:
            kept.pop(key, None)
    for kind in PLUGINS:
        if kept.get(kind):
            options = dict(kept[kind])
            name = options.pop("name", None)
            target = str(options.pop("_target_", None) or name)
            short_names = {path: short for short, path in NAMES[kind].items()}
            name = short_names.get(target, target)
            for key, usual in _ADDED_OPTIONS.get(name, {}).items():
                if options.get(key) == usual:
                    del options[key]
            kept[kind] = {"name": name, **options}
    return kept


def fingerprint(settings: Settings) -> str:
    """A short text that two runs share if they have the same result."""
    text = json.dumps(essentials(settings), sort_keys=True, default=str)
    return hashlib.sha256(text.encode()).hexdigest()[:10]


def natural_order(text: str) -> list[Any]:
    """A key for sorting names, which puts f2 before f10."""
    parts = re.split(r"([0-9]+(?:\.[0-9]+)?)", text)
    return [float(part) if i % 2 else part for i, part in enumerate(parts)]


def folder_name(settings: Settings) -> str:
    """A name such as `f7-d500-gga-de-s3-0f3a9c21be`, which depends on the settings alone."""
    kept = essentials(settings)
    parts = [kept["problem"]["name"], kept["dim"] and f"d{kept['dim']}"]
    parts += [kept[kind]["name"].rpartition(".")[2] for kind in PLUGINS if kept.get(kind)]
    parts += [f"s{kept['seed']}", fingerprint(settings)]
    return "-".join(re.sub(r"\W", "_", str(part))[:24] for part in parts if part)
