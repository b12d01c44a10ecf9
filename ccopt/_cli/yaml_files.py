"""Reads users' YAML files, however their editor saved them, and offers them to Hydra."""

import re
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import yaml
from hydra.core.config_store import ConfigStore
from omegaconf import DictConfig, OmegaConf

from ccopt._files.storage import decode_text, read_bytes
from ccopt._problem.errors import InputError
from ccopt._runs.settings import GROUPS, KEYS, OWN_PROBLEMS

FROM_FILE = "from_file"
_MAX_BYTES = 4 * 2**20
_MAX_VALUES = 100_000  # with aliases written out, as OmegaConf does
_MAX_DEPTH = 100
_TOO_MUCH = "put x0 and groups in files of their own"
_REFERENCE = re.compile(r"\$\{[\w.]*?(\w+)\}")
_TITLE = re.compile(r"\A(\s*)(?=\w[^:\n]*\n)")
_BLANK_ROW = re.compile(r"^[ \t]+$|^[,;]+$", re.MULTILINE)
_HARD_SPACES = re.compile(r"(?:^|(?<=:))[ \xa0]+", re.MULTILINE)  # from text pasted off a page
_INDENT = re.compile(r"^[ \t]+", re.MULTILINE)
_TAB_AFTER_COLON = re.compile(r"^( *[\w./@+ -]+:| *-)[ \t]+", re.MULTILINE)
_TABS_AT_THE_END = re.compile(r"\t[ \t]*(?=#|$)", re.MULTILINE)


def read_yaml(path: Path) -> dict[str, Any]:
    """The mapping in a YAML file, with its interpolations unresolved."""
    content: Any = OmegaConf.to_container(parse_yaml(read_yaml_text(path), path))
    return content


def read_yaml_text(path: Path) -> str:
    """The text of a YAML file."""
    return decode_text(read_bytes(path, _MAX_BYTES, _TOO_MUCH), path)


def find_primary(name: str, folders: Sequence[Path]) -> Path:
    """The file that `--config-name` means."""
    places = [*folders, Path()]
    for folder in places:
        for path in (folder / f"{name}.yaml", folder / f"{name}.yml", folder / name):
            if path.is_file():
                return path
    raise InputError(f"no configuration file {name!r} in {' or '.join(map(str, places))}")


def store_primary(
    path: Path, content: dict[str, Any], check_choice: Callable[[str, Any], None]
) -> str:
    """Lay the user's file over our defaults, and return the name that Hydra knows it by.

    What the file says of a group becomes a choice of that group, so that `decomposer=dviic` on
    the command line replaces the file's decomposer whole, options included.
    """
    if not content:
        raise InputError(f"{path} holds no settings")
    if not isinstance(content.get("hydra", {}), dict):
        raise InputError(f"{path}: `hydra` must hold `key: value` lines")
    listed = content.pop("defaults", None) or []
    if not isinstance(listed, list):
        raise InputError(f"{path}: `defaults` must be a list")
    choices: dict[str, Any] = {}
    others = []
    for entry in listed:
        if isinstance(entry, dict):
            choices |= {str(key).removeprefix("override "): value for key, value in entry.items()}
        elif entry not in ("config", "_self_"):
            others.append(entry)
    for group in (*GROUPS, "experiment"):
        if group in content:
            name, options = _choice(path, group, content.pop(group), choices.get(group))
            check_choice(group, name)
            choices[group] = FROM_FILE if options else name
            node = {"defaults": [name, "_self_"], **options}
            ConfigStore.instance().store(group=group, name=FROM_FILE, node=node)
    overriding = [{f"override {group}": choice} for group, choice in choices.items()]
    node = {"defaults": ["config", *others, "_self_", *overriding], **content}
    ConfigStore.instance().store(name=FROM_FILE, node=node)
    return FROM_FILE


def _choice(path: Path, group: str, value: Any, listed: Any) -> tuple[Any, dict[str, Any]]:
    if value is None or isinstance(value, str):
        return value, {}
    if not isinstance(value, dict):
        raise InputError(f"{path}: {group} must be a name, or a mapping of `name` and options")
    options = dict(value)
    name = options.pop("name", listed)
    if "_target_" in options:
        name = "custom"
    elif name is None:
        name = next((choice for key, choice in OWN_PROBLEMS.items() if key in options), None)
    if name is None:
        raise InputError(f"{path}: the {group} needs a `name` beside its options")
    return name, options


def parse_yaml(text: str, path: Path) -> DictConfig:
    """The mapping in `text`, or an error with the line."""
    repaired = _repaired(text, path)
    with suppress(yaml.YAMLError):  # OmegaConf meets it again below.
        _check_size(repaired, path)
    try:
        config = OmegaConf.create(repaired)
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        hint = " (is the indentation a mix of tabs and spaces?)" if "\n\t" in text else ""
        raise InputError(f"{path}{line}: not valid YAML: {error.problem}{hint}") from error
    except AssertionError:  # OmegaConf's answer to a file that holds one number
        config = None
    except Exception as error:  # PyYAML fails in many ways on a value that does not fit its tag.
        reason = str(error).partition("\n")[0]
        raise InputError(f"{path}: not valid YAML: {reason}") from error
    if not isinstance(config, DictConfig):
        raise InputError(f"{path} must hold `key: value` lines")
    if "command" in text:
        with suppress(yaml.YAMLError):  # A tag that only OmegaConf knows
            _restore_words(config, yaml.load(repaired, _AsWritten))
    return config


class _AsWritten(yaml.SafeLoader):
    """Leaves each plain value a text, where YAML reads 010 as 8, 1.10 as 1.1 and `on` as True."""

    def resolve(self, kind: Any, value: Any, implicit: Any) -> Any:
        is_text = kind is yaml.ScalarNode and value != "<<"
        return self.DEFAULT_SCALAR_TAG if is_text else super().resolve(kind, value, implicit)


def _restore_words(config: Any, written: Any) -> None:
    """Give a program's command and files their words as written."""
    if not isinstance(written, dict):
        return
    if isinstance(written.get("problem"), dict):  # Otherwise this may be a file of that group.
        config, written = config["problem"], written["problem"]
    if "command" not in written or "source" in written:
        return
    for key in ("command", "files"):
        if isinstance(words := written.get(key), list):
            read: Any = OmegaConf.to_container(config[key])
            # A number that prints as it was written stays one, and so keeps a sweep's folder names.
            config[key] = [
                value if type(value) in (int, float) and str(value) == word else word
                for value, word in zip(read, words, strict=True)
            ]


def _check_size(text: str, path: Path) -> None:
    """Count the values that aliases and interpolations stand for, without writing them out."""
    total, key = 0, ""
    sizes: dict[str, int] = {}  # by "&anchor" and by key
    opened: list[tuple[str, str, int]] = []
    for event in yaml.parse(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader)):
        if isinstance(event, yaml.CollectionStartEvent):
            opened.append((f"&{event.anchor}", key, total))
            total += 1
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, name, before = opened.pop()
            sizes[anchor] = sizes[name] = total - before
        elif isinstance(event, yaml.AliasEvent):
            total += sizes.get(f"&{event.anchor}", 1)
        elif isinstance(event, yaml.ScalarEvent):
            sizes[key] = 1 + sum(sizes.get(name, 0) for name in _REFERENCE.findall(event.value))
            total, key = total + sizes[key], event.value
        if total > _MAX_VALUES or len(opened) > _MAX_DEPTH:
            raise InputError(
                f"{path}, line {event.start_mark.line + 1}: with its aliases written out, the file "
                f"is past the limit of {_MAX_VALUES:,} values in {_MAX_DEPTH} levels; {_TOO_MUCH}"
            )


def _repaired(text: str, path: Path) -> str:
    """Mend what YAML forbids but has one meaning: tabs and a title. Line numbers stay."""
    text = _BLANK_ROW.sub("", _HARD_SPACES.sub(lambda run: " " * len(run[0]), text))
    text = _INDENT.sub(lambda indent: indent[0].expandtabs(4), text)
    text = _TABS_AT_THE_END.sub(" ", _TAB_AFTER_COLON.sub(r"\1 ", text))
    first_line = text.lstrip().partition("\n")[0]
    is_title = ":" in text and "=" not in first_line and first_line.split(" ")[0] not in KEYS
    if is_title and _TITLE.match(text):
        warnings.warn(f"{path}: {first_line!r} is taken as a title, not a setting", stacklevel=1)
        return _TITLE.sub(r"\1# ", text)
    return text
