"""The command's entry point."""

import gc
import os
import signal
from typing import NoReturn


def _stop(*_: object) -> NoReturn:
    os.write(2, b"\ndwjax: interrupted\n")
    os._exit(130)  # Without waiting for threads that are still compiling.


def main() -> int:
    signal.signal(signal.SIGINT, _stop)
    # Importing and tracing make millions of objects that stay, and collecting them takes a fifth of a short run.
    gc.set_threshold(200_000, 50, 50)
    from dwjax._cli.main import main as run

    try:
        return run(owns_process=True)
    finally:
        gc.freeze()  # Spares a last collection at exit.


if __name__ == "__main__":
    raise SystemExit(main())
