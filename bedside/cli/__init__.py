"""The command line. Exit status 2 and one message for the user's mistake, never a traceback."""

import gc
import os
import sys

from bedside import __version__
from detectors.errors import BedsideError


def main() -> None:
    try:
        _main()
    except KeyboardInterrupt:  # before a command has taken Ctrl-C over
        sys.exit(130)


def _main() -> None:
    if sys.argv[1:] == ["--version"]:  # needs none of the libraries
        print(f"bedside {__version__}")
        return
    os.umask(0o077)  # this is health data
    # Our matrices are tiny: more threads would only spin, and take a core from the broker.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "true")  # looking for them is slow
    gc.disable()  # what imports make lives for ever, so looking for garbage in it is wasted
    from bedside.cli.app import app_for
    from bedside.cli.console import warn

    app = app_for(sys.argv[1:])
    gc.freeze()
    gc.set_threshold(10_000)  # samples die young, and in no cycle
    gc.enable()
    try:
        app(prog_name="bedside")
    except (BedsideError, OSError) as error:
        text = str(error)
        if isinstance(error, OSError) and error.filename:
            text = f"{error.filename}: {error.strerror}"
        warn(f"bedside: {text}")
        sys.exit(2)
