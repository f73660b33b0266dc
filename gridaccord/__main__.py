"""Where the `gridaccord` command starts."""

import sys


def start() -> int:
    try:
        # Imported here, so that Ctrl-C in the first moments is caught too.
        from gridaccord.cli.main import main

        return main()
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
        return 130


if __name__ == "__main__":
    sys.exit(start())
