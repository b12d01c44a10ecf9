"""Has Hydra compose the settings of each run."""

import itertools
import math
import os
from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cached_property
from pathlib import Path
from typing import Any

from hydra.core.config_store import ConfigStore
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.types import Override, RangeSweep, ValueType
from hydra.errors import HydraException, MissingConfigException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from ccopt._cli.overrides import parse, tidy
from ccopt._cli.search_path import hydra_searching
from ccopt._cli.yaml_files import FROM_FILE, find_primary, read_yaml, store_primary
from ccopt._problem.checks import refuse_unknown
from ccopt._problem.errors import InputError
from ccopt._runs.settings import (
    GROUPS,
    KEYS,
    OUTPUT_DIR,
    OWN_PROBLEMS,
    PLUGINS,
    Settings,
    absolute_workdir,
    checked,
    natural_order,
)

_OPTIONAL_GROUPS = ("constraints", "experiment")
_SEARCH_PATH = "hydra.searchpath"
_ALSO = "also at "  # begins an entry of `hydra.sweeper.params` that repeats some of the runs
_MAX_RUNS = 100_000  # The paper's comparison has 2,700.


@contextmanager
def composing(args: Namespace) -> Iterator["Composer"]:
    """Set Hydra up for the parsed command line, and clear its global state afterwards."""
    overrides = tidy(args.overrides, sweeping=args.multirun)
    folders = [Path(folder) for folder in (args.config_path, args.config_dir) if folder]
    for folder in folders:
        if not folder.is_dir():
            raise InputError(f"the configuration folder {folder} does not exist")
    for kind in PLUGINS:
        ConfigStore.instance().store(group=kind, name="custom", node={"_target_": None})
    OmegaConf.register_new_resolver("times", lambda a, b: float(a) * float(b), replace=True)
    name = args.config_name
    if name is None and args.config_path and Path(args.config_path, "config.yaml").is_file():
        name = "config"
    primary = None if name is None else find_primary(name, folders)
    content = read_yaml(primary) if primary else {}
    with hydra_searching([*map(str, folders), *_search_path(content, overrides)]) as hydra:
        yield Composer(hydra, primary, content, overrides)


def _search_path(content: Settings, overrides: list[str]) -> list[str]:
    """`hydra.searchpath` as typed, or else from the file. Hydra reports one that is faulty."""
    with suppress(OmegaConfBaseException):
        typed = [o.value() for o in parse(overrides) if o.key_or_group == _SEARCH_PATH]
        config = OmegaConf.create({"hydra": {"searchpath": typed[0]}} if typed else content)
        if OmegaConf.is_list(entries := OmegaConf.select(config, _SEARCH_PATH)):
            return [str(entry) for entry in entries]
    return []


class Composer:
    """The command line's overrides, and the runs that they stand for."""

    def __init__(
        self, hydra: Any, primary: Path | None, content: Settings, overrides: list[str]
    ) -> None:
        self.hydra, self.overrides = hydra, _no_nulls(overrides)
        self._primary = primary
        self._parsed = parse(overrides)
        self._check_names(self._parsed)
        self.config_name = "config"
        if primary is not None:
            with self.explaining_errors():
                self.config_name = store_primary(primary, content, self._check_choice)

    def given(self, key: str) -> Any:
        """The value typed for `key`, if any."""
        return self.given_values().get(key)

    def given_values(self) -> Settings:
        """What was typed, by key."""
        return {override.key_or_group: override.value() for override in self._parsed}

    @cached_property
    def master(self) -> DictConfig:
        """The configuration before any list is expanded, with Hydra's own settings."""
        config = self._compose(self.overrides, RunMode.MULTIRUN)
        with self.explaining_errors():
            sweeper = config.hydra.sweeper._target_
            if config.hydra.job.chdir or config.hydra.callbacks or "BasicSweeper" not in sweeper:
                raise InputError("hydra.job.chdir, callbacks and other sweepers are not supported")
        return config

    def single_run(self) -> tuple[Settings, Path, bool]:
        """The settings, the folder, and whether the user chose that folder."""
        for override in self._parsed:
            if override.is_sweep_override():
                typed = str(override.input_line).lstrip("+")
                raise InputError(f"{typed} lists several values; add -m to sweep over them")
        config = self.master
        with self.explaining_errors():
            os.environ.update(config.hydra.job.env_set)
            chosen = "${now:" not in str(_unresolved(config.hydra.run)["dir"])
            return self._settings(config), Path(config.hydra.run.dir), chosen

    def sweep_runs(self) -> Iterator[tuple[Settings, str | None]]:
        """The settings of each run, and its folder's name if `hydra.sweep.subdir` gives one."""
        own_names = _unresolved(self.master.hydra.sweep)["subdir"] != "auto"
        hydra_overrides = [str(o.input_line) for o in self._parsed if o.is_hydra_override()]
        # Composing takes a tenth of a second, so runs that differ in plain keys share the work.
        plain_keys = () if own_names else set(KEYS) - set(GROUPS)
        composed: dict[tuple[str, ...], DictConfig] = {}
        for number, choices in enumerate(self._combinations()):
            lines = tuple(str(c.input_line) for c in choices if c.key_or_group not in plain_keys)
            kind = (*lines, *(choice.key_or_group for choice in choices))
            if kind not in composed:
                composed[kind] = self._compose([*hydra_overrides, *lines], RunMode.RUN)
                OmegaConf.copy_cache(self.master, composed[kind])
            config = composed[kind]
            with self.explaining_errors():
                for choice in choices:
                    if choice.key_or_group in plain_keys:
                        config[choice.key_or_group] = choice.value()
                if config.seed is None:
                    config.seed = 0
                config.hydra.job.num, config.hydra.job.id = number, str(number)
                run = self._settings(config), str(config.hydra.sweep.subdir) if own_names else None
            yield run

    @contextmanager
    def explaining_errors(self) -> Iterator[None]:
        """Turn what Hydra and OmegaConf raise for a faulty configuration into an `InputError`."""
        try:
            yield
        except InputError:
            raise
        except (HydraException, OmegaConfBaseException, ValueError, RecursionError) as error:
            text = str(error).partition("Config search path")[0].partition("    full_key")[0]
            if not isinstance(error, MissingConfigException) and error.__cause__ is not None:
                text += ": " + str(error.__cause__).partition("\n")[0]
            where = f"{self._primary}: " if self._primary else ""
            raise InputError(where + " ".join(text.split()).lstrip(": ")) from error

    def _compose(self, overrides: list[str], mode: RunMode) -> DictConfig:
        with self.explaining_errors():
            return self.hydra.compose_config(self.config_name, _no_nulls(overrides), mode)

    def _combinations(self) -> Iterator[Sequence[Override]]:
        """Each run's choices. `also at dim=100: seed=7` runs those with `dim=100` once more."""
        axes, params = self._axes(), self.master.hydra.sweeper.params or {}
        repeats = [
            (key.removeprefix(_ALSO), change)
            for key in params
            if key.startswith(_ALSO)
            for change in parse(tidy([str(params[key])], sweeping=False))
            if change.key_or_group not in self.given_values()
        ]
        self._check_names([change for _, change in repeats])
        for choices in itertools.product(*axes):
            yield choices
            for line, change in repeats:
                if any(choice.input_line == line for choice in choices):
                    yield [*(c for c in choices if c.key_or_group != change.key_or_group), change]

    def _axes(self) -> list[list[Override]]:
        """For each key, its values. The command line wins over an experiment's lists."""
        with self.explaining_errors():
            params = self.master.hydra.sweeper.params or {}
            lists = [f"{key}={value}" for key, value in params.items() if not key.startswith(_ALSO)]
            listed = parse(tidy(lists, sweeping=True))
        self._check_names(listed)
        typed = [override for override in self._parsed if not override.is_hydra_override()]
        axes = []
        for override in {o.key_or_group: o for o in (*listed, *typed)}.values():
            lines = [str(override.input_line)]
            if override.is_sweep_override():
                lines = [f"{override.get_key_element()}={v}" for v in self._swept_values(override)]
            axes.append(lines)
        _check_count(math.prod(map(len, axes)), "the sweep")
        return [parse(lines) for lines in axes]

    def _check_names(self, overrides: Sequence[Override]) -> None:
        for override in overrides:
            key = override.key_or_group
            if not override.is_hydra_override():
                refuse_unknown("option", key.partition(".")[0], (*KEYS, "experiment"))
            if key in (*GROUPS, "experiment", "hydra/launcher") and not override.is_delete():
                sweeps = override.is_sweep_override()
                for name in self._swept_values(override) if sweeps else [override.value()]:
                    self._check_choice(key, name)

    def _check_choice(self, group: str, name: Any) -> None:
        if name in (None, "null") and group in _OPTIONAL_GROUPS:
            return
        loader = self.hydra.config_loader
        if any(source.is_config(f"{group}/{name}") for source in loader.get_sources()):
            return
        valid = sorted(set(loader.get_group_options(group)) - {FROM_FILE}, key=natural_order)
        if str(name).startswith("submitit") and name not in valid:
            raise InputError(f"the launcher {name} needs: pip install hydra-submitit-launcher")
        refuse_unknown(group, name, valid)

    def _settings(self, config: DictConfig) -> Settings:
        config.hydra.runtime.output_dir = "\\" + OUTPUT_DIR  # escaped, so it stays text
        if "${hydra:" in str([value for key, value in config.items_ex(False) if key != "hydra"]):
            HydraConfig.instance().set_config(config.copy())
        values = {str(key): config[key] for key in config if key != "hydra"}
        for key, value in values.items():
            if OmegaConf.is_config(value):
                values[key] = OmegaConf.to_container(value, resolve=True, throw_on_missing=True)
        settings = checked(values)
        settings["workdir"] = absolute_workdir(settings)
        return settings

    def _swept_values(self, override: Override) -> list[str]:
        if isinstance(span := override.value(), RangeSweep):
            start, stop, step = (float(end or 0) for end in (span.start, span.stop, span.step))
            _check_count((stop - start) / step if step else math.inf, str(override.input_line))
        override.config_loader = self.hydra.config_loader  # for glob()
        values = list(override.sweep_string_iterator()) if override.is_discrete_sweep() else []
        if override.value_type is ValueType.GLOB_CHOICE_SWEEP:
            values = sorted(set(values) - {FROM_FILE, *OWN_PROBLEMS.values()}, key=natural_order)
        if not values:
            raise InputError(f"{override.input_line} must list at least one value, one by one")
        return values


def _check_count(runs: float, what: str) -> None:
    if not runs <= _MAX_RUNS:
        raise InputError(
            f"{what} has {runs:,.0f} runs, past the limit of {_MAX_RUNS:,}; split it into several"
        )


def _unresolved(config: DictConfig) -> Any:
    return OmegaConf.to_container(config, resolve=False)


def _no_nulls(overrides: list[str]) -> list[str]:
    """Hydra takes null for "no choice" in a file, but an empty list on the command line."""
    no_choice = {f"{group}=null": f"{group}=[]" for group in _OPTIONAL_GROUPS}
    return [no_choice.get(override, override) for override in overrides]
