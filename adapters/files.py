"""Reading and replacing a user's file whole, with errors that name it."""

import ctypes
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from ..engine.errors import InputError
from .parsing.text import odd_character_note


def read_bytes(path: Path, limit: int) -> bytes:
    try:
        with path.open("rb") as file:
            content = file.read(limit + 1)
    except OSError as error:
        remedy = f"Check the path.{odd_character_note(str(path))}"
        raise InputError(f"{path}: cannot be read ({error.strerror}). {remedy}") from None
    if len(content) > limit:
        raise InputError(f"{path}: is larger than the limit of {limit // 2**20} MiB. Split it, or check the path.")
    return content


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A scratch path that takes the place of `path` once it is complete."""
    scratch = path.with_name(f".{path.name}.part")
    try:
        try:
            yield scratch
            scratch.replace(path)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror}). Check the folder.") from None


def is_same_file(first: Path, second: Path) -> bool:
    """By any name or link. Neither needs to exist yet."""
    try:
        return first.samefile(second)
    except OSError:
        return first.resolve() == second.resolve()


def keep_private(path: Path) -> None:
    """Only its owner may read it, and whoever administers the PC. Raises OSError."""
    path.chmod(0o600)
    _replace_acl(path)


def _replace_acl(path: Path) -> None:
    """Windows has no modes. The new list names this account, the system and the administrators, and inherits none."""
    if sys.platform != "win32":
        return
    security, kernel = (ctypes.WinDLL(name, use_last_error=True) for name in ("advapi32", "kernel32"))
    this_process, may_query, its_user, protected_dacl = ctypes.c_void_p(-1), 0x8, 1, ctypes.c_ulong(0x80000004)
    token, sid, descriptor = ctypes.c_void_p(), ctypes.c_wchar_p(), ctypes.c_void_p()
    user, size = (ctypes.c_void_p * 32)(), ctypes.c_ulong()  # a TOKEN_USER, which starts with a pointer to the SID

    def require(has_worked: int) -> None:
        if not has_worked:
            raise ctypes.WinError(ctypes.get_last_error())

    with ExitStack() as stack:
        require(security.OpenProcessToken(this_process, may_query, ctypes.byref(token)))
        stack.callback(kernel.CloseHandle, token)
        require(security.GetTokenInformation(token, its_user, user, ctypes.sizeof(user), ctypes.byref(size)))
        require(security.ConvertSidToStringSidW(ctypes.c_void_p(user[0]), ctypes.byref(sid)))
        stack.callback(kernel.LocalFree, sid)
        text = f"D:P(A;;FA;;;{sid.value})(A;;FA;;;SY)(A;;FA;;;BA)"
        require(security.ConvertStringSecurityDescriptorToSecurityDescriptorW(text, 1, ctypes.byref(descriptor), None))
        stack.callback(kernel.LocalFree, descriptor)
        require(security.SetFileSecurityW(str(path), protected_dacl, descriptor))
