"""Why a file failed, in words for its row of the report."""

import errno
import importlib
from collections.abc import Iterator
from contextlib import contextmanager

from ..pixels import Cancelled

DAMAGED = "The file is damaged or cut short."
#: No compression of the Deflate, LZW or JPEG kind packs more bytes of pixels into one byte.
GREATEST_RATIO = 2**12
#: A header that claims up to this many bytes is believed, as they are soon read.
HARMLESS_BYTES = 2**24


class FileError(ValueError):
    """Raised with a sentence that tells the user what is wrong with a file."""


class NotAnImage(FileError):
    """Raised for a sound file that holds something else, and is passed over."""


def require(package: str, purpose: str, install: str | None = None) -> None:
    """Raise an error that names what to install, if a package is missing."""
    try:
        importlib.import_module(package)
    except ImportError:
        raise FileError(f"{purpose} needs {package}: pip install {install or package}") from None


def check_claimed_size(claimed: int, file_size: int, ratio: int = GREATEST_RATIO) -> None:
    """Raise if a header claims more bytes of pixels than its file can hold."""
    if claimed > max(file_size * ratio, HARMLESS_BYTES):
        raise FileError(
            f"The file is damaged or cut short: it claims {claimed:,} bytes of pixels, "
            f"but has only {file_size:,} bytes."
        )


@contextmanager
def decoding() -> Iterator[None]:
    """Report a decoder's error as damage. Decoders raise errors of any type on a damaged file."""
    try:
        yield
    except (Cancelled, FileError, MemoryError):
        raise
    except Exception as error:
        # EINVAL comes from seeking to an offset that a damaged header gave.
        if isinstance(error, OSError) and error.errno not in (None, errno.EINVAL):
            raise
        raise FileError(DAMAGED) from error


def explain(error: BaseException) -> str:
    """Return what the report says of an error."""
    cause: BaseException | None = error
    while cause is not None:  # The engine wraps the errors of lazy arrays.
        if isinstance(cause, FileError):
            return str(cause)
        cause = cause.__cause__
    if isinstance(error, MemoryError):
        return "There is not enough memory for this file."
    if isinstance(error, OSError) and error.strerror:
        return f"{error.strerror}: {error.filename}" if error.filename else f"{error.strerror}."
    if isinstance(error, OSError | TypeError | ValueError) and str(error):
        return str(error)
    return f"It could not be processed, for an unforeseen reason: {error!r}"
