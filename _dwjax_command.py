"""The command's entry point. It sits outside the package so that Ctrl-C is handled while JAX loads."""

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

    signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        return run()
    except KeyboardInterrupt:
        _stop()
    finally:
        gc.freeze()  # Spares a last collection at exit.
