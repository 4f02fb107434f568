"""`python -m dcopf` is the `dcopf` command."""

from dcopf.cli import main

if __name__ == "__main__":
    main()
