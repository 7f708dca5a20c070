"""Atomic writes: a file or folder is written to a draft beside it, which is then renamed."""

import errno
import os
import shutil
import uuid
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

AnyPath = str | os.PathLike[str]


def _draft_prefix(path: Path) -> str:
    # Not the name itself, which may be as long as a name can be.
    return f".histeq-{zlib.crc32(os.fsencode(path.name)):08x}"


def _remove(draft: Path) -> None:
    shutil.rmtree(draft, ignore_errors=True)
    with suppress(OSError):
        draft.unlink()


def remove_drafts(outputs: Iterable[Path]) -> None:
    """Remove what a killed process had written of some outputs."""
    prefixes = {output.with_name(_draft_prefix(output)) for output in outputs}
    for folder in {prefix.parent for prefix in prefixes}:
        for draft in folder.glob(".histeq-*.part"):
            if draft.with_name(draft.name.rpartition("-")[0]) in prefixes:
                _remove(draft)


def _why_no_more(draft: Path) -> OSError:
    """Return the system's own error for a file that could not grow."""
    try:
        with draft.open("ab") as file:
            file.write(bytes(2**20))
    except OSError as error:
        return error
    return OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


@contextmanager
def drafting(path: Path) -> Iterator[Path]:
    """Give a path to write to. It takes the real one's place once it is whole, and on the disk."""
    draft = path.with_name(f"{_draft_prefix(path)}-{uuid.uuid4().hex[:8]}.part")
    discarded = draft.with_suffix(".old.part")
    try:
        yield draft
        if not draft.is_dir():
            with draft.open("r+b") as file:
                os.fsync(file.fileno())
        elif path.is_dir():  # A folder cannot take another's place in one step.
            path.replace(discarded)
        draft.replace(path)
    except OSError as error:
        if " requested and " in str(error):  # NumPy's words for a write that stopped short.
            error = _why_no_more(draft)
        is_full = error.errno in (errno.ENOSPC, errno.EFBIG, errno.EDQUOT)
        if not is_full and error.filename not in (draft, str(draft)):
            raise
        # The user has never heard of the draft.
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        _remove(draft)
        _remove(discarded)
