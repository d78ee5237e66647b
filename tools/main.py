"""The `viarace` command."""

import os
import sys

from runtime import interrupts


def main() -> None:
    interrupts.install()
    # Every matrix here is small, and idle BLAS threads would spin on the loop's core.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        from tools.app import run  # only now: see runtime.interrupts

        sys.exit(run(sys.argv[1:]))
    except KeyboardInterrupt:
        sys.exit(130)


if __name__ == "__main__":
    main()
