"""`python -m ssvep_fast` is the `ssvep-fast` command."""

from ssvep_fast.cli._app import main

if __name__ == "__main__":
    main()
