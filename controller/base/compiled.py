"""The decorator for numba kernels, and the place where their machine code is cached."""

import hashlib
import os
import re
import sys
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])

_SOURCE_ROOT = Path(__file__).parents[2]
_OWN_IMPORT = re.compile(r"^from ((?:controller|plant_sim)[\w.]*) import", re.MULTILINE)


def kernel(function: Function) -> Function:
    """Compile `function` on first use, without the GIL, and keep the result on disk."""
    return _compiled(function)


def lean_kernel(function: Function) -> Function:
    """A kernel that makes no arrays, and so can skip counting references to them, which rules a tight loop."""
    return _compiled(function, _nrt=False)


def inner_kernel(function: Function) -> Function:
    """A lean kernel that only other kernels call. It needs no wrapper for Python, which halves its compile time."""
    return _compiled(function, _nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True)


def _compiled(function: Function, **options: bool) -> Function:
    # numba notices a change to a kernel's own file only, so the folder is named after the files it calls into too.
    before = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(_cache_root() / _digest(Path(function.__code__.co_filename)))
    try:
        return cast(Function, numba.njit(cache=True, nogil=True, error_model="numpy", **options)(function))
    finally:
        numba.config.CACHE_DIR = before


@cache
def _cache_root() -> Path:
    user_cache = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")) / "cogen"  # noqa: PTH111
    for folder in filter(None, [os.environ.get("COGEN_CACHE_DIR"), user_cache]):
        try:
            Path(folder).mkdir(parents=True, exist_ok=True)
        except OSError:
            continue
        if os.access(folder, os.W_OK):
            return Path(folder)
    print("No writable cache folder, so kernels compile on every run. Set COGEN_CACHE_DIR.", file=sys.stderr)
    return Path(tempfile.mkdtemp(prefix="cogen-"))


@cache
def _digest(source: Path) -> str:
    text = source.read_text(encoding="utf-8")
    digest = hashlib.sha256(text.encode())
    for module in _OWN_IMPORT.findall(text):
        imported = _SOURCE_ROOT / f"{module.replace('.', '/')}.py"
        if imported.is_file() and re.search(
            r"^@\w*kernel|NamedTuple", imported.read_text(encoding="utf-8"), re.MULTILINE
        ):
            digest.update(_digest(imported).encode())
    return digest.hexdigest()[:16]


class _CompilationNotice(event.Listener):  # type: ignore[misc]
    """Explains the pause, once. numba raises this event only when it finds nothing cached."""

    said = False

    def on_start(self, _: Any) -> None:
        if not self.said:
            self.said = True
            print("Compiling kernels. This happens once and takes under a minute.", file=sys.stderr, flush=True)

    def on_end(self, _: Any) -> None:
        pass


event.register("numba:compile", _CompilationNotice())
