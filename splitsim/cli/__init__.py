"""The command line, `splitsim.run`, and the stages that Snakemake runs."""

import os
import signal
import sys

from splitsim.cli.process import collect_seldom, escape_unprintable, plain_warnings
from splitsim.errors import InputError
from splitsim.plugins import blaming


def main() -> None:
    collect_seldom()
    from splitsim.cli.commands import app  # the stages import this package too, and need no typer

    escape_unprintable()
    try:
        with blaming(), plain_warnings():
            app(prog_name="splitsim")
    except BrokenPipeError:  # as in `splitsim query ... | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(128 + signal.SIGPIPE)
    except (InputError, OSError) as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
