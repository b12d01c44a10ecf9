"""The file functions that plug-ins and the command line use."""

from ccopt._core.group_files import read_groups
from ccopt._core.point_files import read_point
from ccopt._core.storage import read_text, write_atomically

__all__ = ["read_groups", "read_point", "read_text", "write_atomically"]
