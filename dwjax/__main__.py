"""The command's entry point."""

import gc
import os
import signal
import sys
import traceback
from typing import NoReturn

_BUG = 70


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
    except Exception:  # Python would exit with 1, which here means that there is no estimate.
        traceback.print_exc()
        print("dwjax: this is a bug in dwjax, and not a fault of your input; please report it", file=sys.stderr)
        return _BUG
    finally:
        gc.freeze()  # Spares a last collection at exit.


if __name__ == "__main__":
    raise SystemExit(main())
