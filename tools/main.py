"""The `viarace` command."""

import gc
import os
import sys

from viarace.runtime.io import interrupts
from viarace.tools.cli import streams

_INTERRUPTED = 130


def main() -> None:
    status = _INTERRUPTED
    try:
        interrupts.install()
        # Every matrix here is small, and idle BLAS threads would spin on the loop's core.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
        gc.set_threshold(50_000)  # the default collects hundreds of times while the libraries load
        streams.install()
        from viarace.tools.commands.app import run  # only now: see runtime.io.interrupts

        status = run(sys.argv[1:])
        interrupts.ignore()
    except BaseException as error:
        interrupts.ignore()
        if not (interrupts.raised() or isinstance(error, KeyboardInterrupt)):
            raise
    gc.freeze()  # collecting Numba's objects on the way out takes half a second
    sys.exit(_INTERRUPTED if interrupts.raised() else status)


if __name__ == "__main__":
    main()
