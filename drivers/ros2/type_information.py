"""Endpoints that announce their type by name alone.

Foxy's Fast DDS misreads XTypes information and drops the endpoint that sent it. Cyclone's C library leaves the
information out if a type has no function for it, but its Python binding always gives one.
"""

import ctypes
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from cyclonedds.internal import load_cyclonedds
from cyclonedds.topic import Topic

# In dds/ddsi/ddsi_sertype.h a type begins with a pointer to `struct ddsi_sertype_ops`. That is a table of
# pointers, whose first marks the version of its layout.
_Operations = ctypes.c_void_p * 14
_VERSION, _TYPE_INFO = 0, 10

_library = load_cyclonedds()
_without_information = _Operations()  # outlives each use, since Cyclone's threads may be reading it
_changing = threading.Lock()


@contextmanager
def unannounced(topic: Topic) -> Iterator[None]:
    """For the readers and writers of `topic` that are made within."""
    sertype = ctypes.POINTER(ctypes.c_void_p)()
    with _changing:
        found = _library.dds_get_entity_sertype(topic._ref, ctypes.byref(sertype)) == 0
        known_layout = ctypes.cast(_library.ddsi_sertype_v0, ctypes.c_void_p).value
        if not found or _Operations.from_address(sertype[0])[_VERSION] != known_layout:
            yield
            return
        original = sertype[0]
        for index, operation in enumerate(_Operations.from_address(original)):
            _without_information[index] = None if index == _TYPE_INFO else operation
        sertype[0] = ctypes.addressof(_without_information)
        try:
            yield
        finally:
            sertype[0] = original
