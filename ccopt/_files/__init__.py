"""Reading what people save, and writing atomically."""

from ccopt._files.groups import read_groups
from ccopt._files.points import read_point
from ccopt._files.storage import read_text, write_atomically

__all__ = ["read_groups", "read_point", "read_text", "write_atomically"]
