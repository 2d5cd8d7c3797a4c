"""Writing a file so that a failure or a kill leaves the old one whole."""

import os
import secrets
import shutil
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from commsched._errors import CommschedError


@contextmanager
def atomic_write(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """A binary file that takes the place of `path` once the block ends without an error."""
    target, draft = _target_and_draft(path)
    try:
        # The old file may be private, so its draft is, until it gets the same permissions.
        mode = 0o600 if target.exists() else 0o666
        with open(draft, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        _put_in_place(draft, target)
    except OSError as error:
        raise CommschedError(f"cannot write {path}: {error.strerror or error}") from error
    finally:
        if os.path.lexists(draft):
            draft.unlink()


@contextmanager
def drafted_in_folder(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Like `atomic_write`, but a name to write to, in a private folder with room for more."""
    target, folder = _target_and_draft(path)
    try:
        folder.mkdir(0o700)
        yield folder / "draft"
        _put_in_place(folder / "draft", target)
    except OSError as error:
        raise CommschedError(f"cannot write {path}: {error.strerror or error}") from error
    finally:
        _remove_while_in_use(folder)


def _remove_while_in_use(folder: Path) -> None:
    """Cancelled work may still be making files in it. Under another name, it is out of reach."""
    with suppress(OSError):
        folder = folder.rename(folder.with_suffix(".old"))
    for _ in range(2):  # a file may have been on its way in
        shutil.rmtree(folder, ignore_errors=True)


def _target_and_draft(path: str | os.PathLike[str]) -> tuple[Path, Path]:
    target = Path(os.path.realpath(path))
    if target.exists() and not target.is_file():
        raise CommschedError(f"cannot write {path}: it is not a regular file")
    return target, target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}.tmp")


def _put_in_place(draft: Path, target: Path) -> None:
    if target.exists():
        _copy_permissions(target.stat(), draft)
    os.replace(draft, target)


def _copy_permissions(old: os.stat_result, draft: Path) -> None:
    mode = stat.S_IMODE(old.st_mode)
    if hasattr(os, "chown"):
        for owner, group in ((-1, old.st_gid), (old.st_uid, -1)):
            with suppress(OSError):
                os.chown(draft, owner, group)
    if draft.stat().st_gid != old.st_gid:  # another group gets no more than everyone had
        mode &= ~stat.S_IRWXG | (mode & stat.S_IRWXO) << 3
    draft.chmod(mode)
