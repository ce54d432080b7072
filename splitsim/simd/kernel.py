"""A compiled function whose machine code is kept on disk.

numba's own cache would not do: it misses a change in a callee or a global, and cannot tell two closures apart.
"""

import io
import itertools
import logging
import os
import pickle
import platform
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from llvmlite import binding
from numba.core import config, sigutils
from numba.core.bytecode import FunctionIdentity
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.registry import CPUDispatcher
from numba.core.runtime import rtsys

from splitsim.simd import store
from splitsim.simd.fingerprint import Fingerprint, Unknown, declare, freeze

_log = logging.getLogger("splitsim")

# Read at import, so that it is the source that runs. The rest of splitsim reaches a key through its bytecode.
_SOURCE = tuple(file.read_bytes() for file in sorted(Path(__file__).parent.glob("*.py")))
_VERSIONS = (sys.version, numba.__version__, llvmlite.__version__, binding.llvm_version_info, np.__version__)
_FIRST_SERIAL = 2**96


def _number_functions_afresh() -> None:
    """Start numba's serial numbers at random.

    Only that number tells the symbols of two closures apart. If every process counted from 1, a kernel from one could
    be linked to its namesake from another, and draw uniforms for normals.
    """
    FunctionIdentity._unique_ids = itertools.count(_FIRST_SERIAL + int.from_bytes(os.urandom(12)))


_number_functions_afresh()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_number_functions_afresh)


def _settings() -> tuple[tuple[str, str], ...]:
    """numba's settings, without its numbers of threads, which vary from one worker to the next."""
    return tuple((k, repr(v)) for k, v in sorted(vars(config).items()) if k.isupper() and "NUM_THREADS" not in k)


def _imports(library: Any) -> list[str]:
    module = library._get_module_for_linking()
    symbols = (*module.functions, *module.global_variables)
    return [symbol.name for symbol in symbols if symbol.is_declaration and not symbol.name.startswith("llvm.")]


def _pack(result: Any, classes: dict[str, type]) -> bytes:
    """Named tuples go by their digests, since a notebook's or a function's own have no name to be imported by."""
    names, stream = {id(kind): digest for digest, kind in classes.items()}, io.BytesIO()

    class Pickler(pickle.Pickler):
        def persistent_id(self, thing: object) -> str | None:
            return names.get(id(thing))

    Pickler(stream).dump((_imports(result.library), result._reduce()))
    return stream.getvalue()


def _unpack(content: bytes, classes: dict[str, type], context: Any) -> Any:
    class Unpickler(pickle.Unpickler):
        def persistent_load(self, digest: str) -> type:
            return classes[digest]

    imports, reduced = Unpickler(io.BytesIO(content)).load()
    rtsys.initialize(context)
    if not all(map(binding.address_of_symbol, imports)):
        context.refresh()  # seldom needed, and slower than all the rest: it loads the compiler's registries and SciPy
        if not all(map(binding.address_of_symbol, imports)):
            raise LookupError(f"this process lacks one of {imports}")
    return CompileResult._rebuild(context, *reduced)


class _Cache(NullCache):
    """numba calls it under its compiler lock, which keeps loading out of recorded CPU times.

    It leans on numba's internals, so any exception in it is a miss.
    """

    def __init__(self, kernel: Any) -> None:
        self._kernel = kernel

    def _key(self, signature: Any) -> tuple[str, dict[str, type]]:
        if not _SOURCE:
            raise Unknown("splitsim is installed without its source")
        kernel, fingerprint = self._kernel, Fingerprint()
        arguments = tuple(sigutils.normalize_signature(signature)[0])
        machine = kernel.targetctx.codegen().magic_tuple(), platform.libc_ver()
        key = fingerprint.of((kernel, arguments, machine, _settings(), _VERSIONS, _SOURCE))
        return key, fingerprint.classes

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        freeze(self._kernel.py_func)
        try:
            key, classes = self._key(sig)
            content = store.read(key)
            return None if content is None else _unpack(content, classes, target_context)
        except Exception as error:
            _log.debug("%s is not loaded: %r", self._kernel.py_func.__qualname__, error)
            return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        try:
            if cres.library.has_dynamic_globals or cres.lifted or cres.fndesc.uid < _FIRST_SERIAL:
                raise Unknown("its code holds addresses or names that are good in this process only")
            key, classes = self._key(sig)
            store.write(key, _pack(cres, classes))
        except Exception as error:
            _log.debug("%s is not kept: %r", self._kernel.py_func.__qualname__, error)


class Kernel(CPUDispatcher):
    def __init__(self, function: Callable[..., Any], *arguments: Any, **options: Any) -> None:
        super().__init__(function, *arguments, **options)
        self._cache = _Cache(self)
        declare(self, function)

    def inspect_llvm(self, signature: Any = None) -> Any:
        """The LLVM code. numba's own method shows nothing for a kernel that was loaded from disk."""
        if signature is None:
            return {each: self.inspect_llvm(each) for each in self.signatures}
        result: Any = self.overloads[signature]
        return str(result.library._get_module_for_linking())
