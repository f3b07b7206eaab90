"""`hsm inspect`."""

import sys
from typing import Annotated

from typer import Option

import hsm
from hsm.cli import options
from hsm.cli.messages import say
from hsm.cli.reading import Reading
from hsm.files.output import write_table


def inspect(
    data: options.Data,
    *,
    tidy: Annotated[bool, Option("--tidy", help="Print the table as it was read, as sorted long CSV.")] = False,
    run_to_failure: options.RunToFailure = False,
    reading: Reading,
) -> None:
    """Say how a table is read, and what is odd in it."""
    found = hsm.inspect(data, run_to_failure=run_to_failure, **reading.given())
    if not tidy:
        encoding = sys.stdout.encoding or "utf-8"  # which may lack a letter of a unit's name
        print(str(found).encode(encoding, "backslashreplace").decode(encoding))
        return
    write_table(found.tidy(), None)
    for oddity in found.oddities:
        say(f"note: {oddity.kind}: {oddity.text}")
