"""Reading what people save, and writing atomically.

`readings.Source` turns a file of any kind into tables of text, `headers` finds where their data
begin, and `points`, `groups` and `evaluations` say what the cells mean.
"""

from ccopt._files.groups import read_groups
from ccopt._files.points import read_point
from ccopt._files.storage import read_text, write_atomically

__all__ = ["read_groups", "read_point", "read_text", "write_atomically"]
