"""The `labledger` command, and `python -m labledger`."""

import sys


def main() -> None:
    try:
        from labledger import cli

        cli.main(prog_name="labledger")
    except KeyboardInterrupt:
        sys.exit(130)


if __name__ == "__main__":
    main()
