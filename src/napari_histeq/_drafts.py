"""Atomic writes: a file is written to a draft beside it, which is then renamed."""

import os
import uuid
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

AnyPath = str | os.PathLike[str]


def _draft_prefix(path: Path) -> str:
    # Not the name itself, which may be as long as a name can be.
    return f".histeq-{zlib.crc32(os.fsencode(path.name)):08x}"


def remove_drafts(outputs: Iterable[Path]) -> None:
    """Remove what a killed process had written of some outputs."""
    prefixes = {output.with_name(_draft_prefix(output)) for output in outputs}
    for folder in {prefix.parent for prefix in prefixes}:
        for draft in folder.glob(".histeq-*.part"):
            if draft.with_name(draft.name.rpartition("-")[0]) in prefixes:
                with suppress(OSError):
                    draft.unlink()


@contextmanager
def drafting(path: Path) -> Iterator[Path]:
    """Give a path to write to. It takes the real one's place once it is whole, and on the disk."""
    draft = path.with_name(f"{_draft_prefix(path)}-{uuid.uuid4().hex[:8]}.part")
    try:
        yield draft
        with draft.open("r+b") as file:
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        if error.filename not in (draft, str(draft)):
            raise
        # The user has never heard of the draft.
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        with suppress(OSError):
            draft.unlink()
