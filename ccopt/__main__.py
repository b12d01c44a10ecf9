"""`python -m ccopt`: one run, or a sweep of them. Try `--help`."""

import sys

from ccopt._cli.main import main

if __name__ == "__main__":
    sys.exit(main())
