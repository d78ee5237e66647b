"""Changes some lines of a user's text file, and keeps every other byte as their editor saved it."""

import codecs
import difflib
import os
import re
import shutil
from pathlib import Path

from viarace.model.support.errors import InputError
from viarace.model.support.storage import atomic_write
from viarace.model.support.text import decode, marked_encoding, read_bytes

_LINE_END = re.compile(r"(\r*\n|\r)")
_BIG_ENDIAN = (codecs.BOM_UTF16_BE, codecs.BOM_UTF32_BE)


def check_writable(path: Path) -> None:
    """Replacing a file needs only the folder's permission, but its owner may have protected it on purpose."""
    if not (os.access(path, os.W_OK) and os.access(path.resolve().parent, os.W_OK)):
        raise InputError(f"{path} cannot be written: it or its folder is read-only.")


def rewrite(path: Path, old: str, new: str) -> None:
    """`old` is the file as it was read, line for line, and `new` what it is to say."""
    data = read_bytes(path)
    encoding = marked_encoding(data) or decode(path)[1] or "utf-8"
    if encoding in ("utf-16", "utf-32"):  # with the byte order named, the mark is kept as a character
        encoding += "-be" if data.startswith(_BIG_ENDIAN) else "-le"
    saved = data.decode(encoding, "surrogateescape")
    mark = "\ufeff" * saved.startswith("\ufeff")
    body = saved.removeprefix(mark).rstrip("\x1a")
    parts = _LINE_END.split(body)
    usual_end = parts[1] if len(parts) > 1 else "\n"
    kept = [line + end for line, end in zip(parts[::2], [*parts[1::2], usual_end], strict=True)]

    lines, result = new.split("\n"), list[str]()
    for kind, start, stop, first, last in difflib.SequenceMatcher(None, old.split("\n"), lines).get_opcodes():
        result += kept[start:stop] if kind == "equal" else [line + usual_end for line in lines[first:last]]
    text = mark + re.sub(r"(\r*\n|\r)\Z", "", "".join(result)) + saved[len(mark + body) :]
    try:
        with atomic_write(path.resolve()) as draft:
            draft.write(text.encode(encoding, "surrogateescape"))
            shutil.copymode(path, draft.name)
    except (OSError, UnicodeError) as error:
        raise InputError(f"{path} cannot be written: {getattr(error, 'strerror', error)}.") from None
