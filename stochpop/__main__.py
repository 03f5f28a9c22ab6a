"""`python -m stochpop`."""

import sys

from stochpop.cli import program

if __name__ == "__main__":
    sys.exit(program())
