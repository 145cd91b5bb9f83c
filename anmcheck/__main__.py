"""Runs the command as ``python -m anmcheck``."""

from anmcheck.cli import main

if __name__ == "__main__":
    main()
