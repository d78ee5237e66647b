"""Cases for the runner. They are here because its processes must be able to import them."""

import logging
import os
import signal
import threading

from viarace.model.support.errors import InputError


def chore(case):
    if case == "crash":
        os.kill(os.getpid(), signal.SIGKILL)
    if case == "hang":
        threading.Event().wait()
    if case == "refuse":
        raise InputError("no such track")
    if case == "bug":
        return 1 / 0
    print("chatter")
    logging.getLogger("viarace.runtime").warning("mind %s", case)
    return case, os.getpid()
