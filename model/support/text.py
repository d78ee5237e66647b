"""The one place that reads users' files, however their editor saved them."""

import codecs
import locale
import logging
import re
import stat
import tomllib
from pathlib import Path
from typing import Any

from viarace.model.support.errors import InputError

MAX_BYTES = 32_000_000

_MARKS = (  # UTF-32 first: its mark starts with that of UTF-16
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
    ((codecs.BOM_UTF8,), "utf-8"),
)
_CONTROL_CHARACTER = re.compile(r"[\x00-\x08\x0e-\x19\x1b-\x1f]")
_TOML_HINTS = (
    (r"[\u201c\u201d\u201e\u2018\u2019]", 'Replace the curly quotes by straight ones (").'),
    (r'"[^"]*\\', "Write a Windows path with forward slashes, or in single quotes: 'C:\\lab\\track.csv'."),
    (r"=\s*[-+]?\d+,\d", "Write decimals with a point, not a comma."),
    (r"=\s*[-+]?\.\d", "Write a zero before the decimal point."),
    (r"=\s*(True|False|TRUE|FALSE)\b", "Write true and false in lower case."),
    (r"[\u2212\u2013]\d", "Replace the dash by a plain minus sign (-)."),
    (r"=\s*(?!true\b|false\b)[A-Za-z/~.]", "Put text in quotes."),
)


def read_bytes(path: Path) -> bytes:
    try:
        mode = path.stat().st_mode
        if not stat.S_ISREG(mode):
            raise InputError(f"{path} is a {'folder' if stat.S_ISDIR(mode) else 'device'}, not a file.")
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    except ValueError:
        raise InputError(f"{str(path)!r} is not a possible file name.") from None
    if len(data) > MAX_BYTES:
        raise InputError(
            f"{path} has {path.stat().st_size / 1e6:.1f} MB; the limit is {MAX_BYTES / 1e6:.0f} MB."
        )
    return data


def read_text(path: Path) -> str:
    """The text, with "\\n" for every line end."""
    return decode(path)[0]


def read_toml_text(path: Path) -> str:
    return _without_pasted_spaces(read_text(path))


def _without_pasted_spaces(text: str) -> str:
    """Text pasted from a web page has no-break spaces. Before a line's first quote they are only spaces."""
    return re.sub(r"""(?m)^[^"'\n]+""", lambda found: found[0].replace("\xa0", " "), text)


def read_toml(path: Path) -> dict[str, Any]:
    text, code_page = decode(path)
    text = _without_pasted_spaces(text)
    try:
        values = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(_explain_toml(path, text, str(error))) from None
    except (RecursionError, ValueError):
        raise InputError(f"{path} has a value that is too long or too deeply nested.") from None
    if code_page and not repr(values).isascii():
        logging.getLogger(__name__).warning(
            "%s is not UTF-8, so its accented letters were read as %s. If they look wrong, save it as UTF-8.",
            path,
            code_page,
        )
    return values


def decode(path: Path) -> tuple[str, str | None]:
    """The text, and the code page if one had to be assumed."""
    data, code_page = read_bytes(path), None
    marked = marked_encoding(data)
    try:
        text = data.decode(marked or "utf-8")
    except UnicodeDecodeError:
        if marked:
            raise InputError(
                f"{path} is not text, or is damaged {marked.upper()}. Save it as UTF-8."
            ) from None
        code_page = locale.getencoding() if locale.getencoding().startswith("cp") else "cp1252"
        text = "".join(_decode_line(line, code_page) for line in data.splitlines(keepends=True))
    if _CONTROL_CHARACTER.search(text):
        raise InputError(f"{path} is not a text file. Save it as plain text, in UTF-8.")
    return re.sub(r"\r*\n|\r", "\n", text.replace("\ufeff", "").rstrip("\x1a")), code_page


def _decode_line(line: bytes, code_page: str) -> str:
    """Line by line, since a file saved by two editors may mix UTF-8 with a code page."""
    try:
        return line.decode()
    except UnicodeDecodeError:
        return line.decode(code_page, errors="replace")


def marked_encoding(data: bytes) -> str | None:
    for marks, encoding in _MARKS:
        if data.startswith(marks):
            return encoding
    # Without a mark, UTF-16 is recognised by the zero byte beside each ASCII character.
    even, odd = data[0::2].count(0), data[1::2].count(0)
    if abs(even - odd) > len(data) / 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _explain_toml(path: Path, text: str, message: str) -> str:
    cause, _, position = message.rpartition(" (at ")
    found = re.match(r"line (\d+)", position)
    lines = text.split("\n") if found else text.rstrip().split("\n")
    number = int(found[1]) if found else len(lines)
    line = lines[number - 1].strip()
    hint = next((hint for pattern, hint in _TOML_HINTS if re.search(pattern, line)), "")
    return f"{path}, line {number}: {cause or message}, in `{line[:100]}`. {hint}".rstrip()
