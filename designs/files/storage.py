"""Read bytes and text safely, and write files atomically."""

import codecs
import os
import re
import uuid
import warnings
from pathlib import Path

from arc import ModelError

MOST_BYTES = 200 * 2**20

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path, most: int = MOST_BYTES) -> bytes:
    try:
        with path.open("rb") as file:
            data = b"" if path.stat().st_size > most else file.read(most + 1)
            if max(len(data), path.stat().st_size) > most:
                raise ModelError(
                    f"{path} is larger than the limit of {most // 2**20} MB. Split it."
                )
    except FileNotFoundError:
        raise ModelError(f"{path} does not exist. Check the name and the folder.") from None
    except OSError as error:
        raise ModelError(f"{path} cannot be read: {error.strerror}.") from None
    if not data.strip():
        raise ModelError(f"{path} is empty.")
    return data


def decode(data: bytes, path: Path, encoding: str | None = None) -> tuple[str, str | None]:
    """Return the text, with "\\n" line ends, and the code page if one had to be assumed."""
    assumed = None
    encoding = encoding or next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and data[:200].count(0) > len(data[:200]) // 4:
        encoding = "utf-16-le" if data[1:200:2].count(0) > data[:200:2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding or "utf-8")
    except LookupError:
        raise ModelError(f"There is no encoding {encoding!r}. Try utf-8 or cp1252.") from None
    except UnicodeError:
        if encoding:
            raise ModelError(f"{path} is not {encoding} text. Save it again as UTF-8.") from None
        mended = data.decode("utf-8", errors="replace")
        if 2 * mended.count("\ufffd") < len(re.findall(r"[^\x00-\x7f]", mended)):
            line = mended.count("\n", 0, mended.index("\ufffd")) + 1
            raise ModelError(
                f"{path}, line {line} is not UTF-8 like the rest. Retype it, or save the "
                "file again."
            ) from None
        assumed = _code_page(data)
        text = data.decode(assumed, errors="replace")
    text = text.lstrip("\ufeff").rstrip("\x00\x1a")
    if "\x00" in text:
        raise ModelError(f"{path} is not a text file.")
    return re.sub("\r+\n|\r", "\n", text), assumed


def _code_page(data: bytes) -> str:
    # Western text has accents here and there; whole words of high bytes mean another script.
    if re.search(rb"[\x80-\xff]{4}", data):
        import charset_normalizer

        best = charset_normalizer.from_bytes(data[:200_000]).best()
        if best:
            return best.encoding
    return "cp1252"


def read_text(path: Path, most: int = MOST_BYTES) -> str:
    text, assumed = decode(read_bytes(path, most), path)
    if assumed not in (None, "cp1252"):
        message = f"{path} was read as {assumed}. If names look wrong, save it as UTF-8."
        warnings.warn(message, stacklevel=2)
    return text


def write_file(path: Path, content: str | bytes) -> Path:
    """Replace `path` in one step, so that a failure leaves the old file whole."""
    temporary = path.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with temporary.open("xb") as file:
                file.write(content.encode() if isinstance(content, str) else content)
                file.flush()
                os.fsync(file.fileno())
            temporary.replace(path)
        finally:
            temporary.unlink(missing_ok=True)
    except OSError as error:
        raise ModelError(
            f"{path} cannot be written: {error.strerror}. Choose another place."
        ) from None
    return path
