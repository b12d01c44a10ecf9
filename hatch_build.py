"""Moves conf/, decomposers/ and optimizers/ into the package when a wheel is built."""

from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class FoldersIntoPackage(BuildHookInterface):
    """A `force-include` table that spares editable installs.

    There, copies under site-packages/ccopt/ would hide the checkout, in which `ccopt/__init__.py`
    finds the three folders by itself.
    """

    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        if version != "editable":
            for folder in ("conf", "decomposers", "optimizers"):
                build_data["force_include"][folder] = f"ccopt/{folder}"
