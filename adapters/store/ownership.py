"""Files that root makes for a store must still belong to the daemon's user."""

import os
import stat
import sys
from contextlib import suppress
from pathlib import Path


def hand_over(made: Path, store: Path, *others: Path) -> None:
    """Give a new file or folder the store's owner and group, and a file its mode too, as far as we may.

    Where the store is missing or is root's, its folder tells whose it is, and after that the `others`.
    """
    if sys.platform == "win32":  # a new file inherits its folder's permissions
        return
    known = [path.stat() for path in (store, store.parent, *others) if path.exists()]
    user = next((status.st_uid for status in known if status.st_uid), 0)
    group = next((status.st_gid for status in known if status.st_gid), 0)
    with suppress(OSError):  # some file systems know no owners
        descriptor = os.open(made, os.O_RDONLY | os.O_NOFOLLOW)  # root must not give away what a link points to
        try:
            if store.exists() and made.is_file():
                os.fchmod(descriptor, stat.S_IMODE(store.stat().st_mode) | stat.S_IRUSR | stat.S_IWUSR)
            os.fchown(descriptor, user if os.geteuid() == 0 else -1, group)
        finally:
            os.close(descriptor)
