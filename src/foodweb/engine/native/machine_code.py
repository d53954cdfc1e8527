"""Compile LLVM's assembly language for this processor, and keep the result in the user's cache."""

from __future__ import annotations

import ctypes
import hashlib
import os
import tempfile
import threading
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import llvmlite
import llvmlite.binding as llvm

from foodweb.engine.native.assembly import LIBRARY
from foodweb.files import cache_folder

MOST_BYTES, MOST_FILES = 50_000_000, 2000
_ENTRY = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_void_p, ctypes.c_int64)
_LOCK = threading.Lock()


@cache
def _processor() -> tuple[str, str]:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    llvm.check_jit_execution()
    return llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()


def can_shuffle() -> bool:
    return "+avx512f" in _processor()[1]


@cache
def _versions() -> tuple[str, ...]:
    return version("foodweb"), llvmlite.__version__, llvm.get_process_triple()


def _target() -> Any:
    processor, target = _processor(), llvm.Target.from_triple(llvm.get_process_triple())
    return target.create_target_machine(*processor, jit=True)


def _compiled(text: str) -> bytes:
    """The text has its own vector loops, so it needs hardly any of the optimiser."""
    target, context = _target(), llvm.create_context()
    module, passes = llvm.parse_assembly(text, context), llvm.create_new_module_pass_manager()
    module.triple, module.data_layout = target.triple, str(target.target_data)
    module.verify()
    passes.add_sroa_pass()
    passes.run(module, llvm.create_pass_builder(target, llvm.create_pipeline_tuning_options()))
    code = bytes(target.emit_object(module))
    module.close()
    return code


def _is_private(status: os.stat_result) -> bool:
    """On Windows, a user's folders are private as it is."""
    return os.name != "posix" or (status.st_uid == os.getuid() and not status.st_mode & 0o022)


def _file(text: str) -> Path | None:
    if not (parent := cache_folder()):
        return None
    (folder := parent / "machine-code").mkdir(0o700, exist_ok=True)
    key = hashlib.sha256(repr((_processor(), _versions(), text)).encode()).hexdigest()
    return folder / key if _is_private(folder.stat()) else None


def _checksum(path: Path, code: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + code).digest()


def _read(text: str) -> bytes | None:
    with suppress(OSError):
        if (path := _file(text)) and path.is_file():
            with path.open("rb") as file:
                private = _is_private(os.fstat(file.fileno()))
                checksum, code = file.read(32), file.read(MOST_BYTES)
            if private and checksum == _checksum(path, code):
                with suppress(OSError):
                    os.utime(path)
                return code
    return None


def _write(text: str, code: bytes) -> None:
    """The files that were used longest ago make room."""
    with suppress(OSError):
        if not (path := _file(text)):
            return
        with tempfile.NamedTemporaryFile(dir=path.parent, delete=False) as draft:
            draft.write(_checksum(path, code) + code)
        os.replace(draft.name, path)
        size, files = 0, sorted(os.scandir(path.parent), key=lambda file: -file.stat().st_mtime)
        for count, file in enumerate(files, 1):
            if (size := size + file.stat().st_size) > MOST_BYTES or count > MOST_FILES:
                os.unlink(file)


def entry(text: str, may_compile: bool = True) -> Any:
    """Its `main` as a function with an `address`, or None if it may not be compiled and is not kept."""
    with _LOCK:
        if (code := _read(text)) is None:
            if not may_compile:
                return None
            _write(text, code := _compiled(text))
        engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _target())
        # LLVM would end the process at a symbol that it cannot find.
        if not all(map(llvm.address_of_symbol, [*LIBRARY, "floor", "ceil", "memmove"])):
            raise NotImplementedError
        engine.add_object_file(llvm.ObjectFileRef.from_data(code))
        engine.finalize_object()
        function: Any = _ENTRY(address := engine.get_function_address("main"))
        function.address, function.engine = address, engine  # the code lasts as long as the engine
        function.untyped = ctypes.CFUNCTYPE(ctypes.c_int64)(address)
        function.untyped.argtypes, function.untyped.engine = None, engine
        return function
