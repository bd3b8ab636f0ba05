"""A heap on huge pages. Touching new memory in small ones takes a seventh of a short run.

This changes how the whole process allocates, so the command does it and the library does not.
"""

import ctypes
import mmap
import sys

_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3  # glibc's numbers for these settings
_BLOCK = 16 * 2**20  # anything larger gets a mapping of its own, which is returned when it is freed
_BLOCKS = 16


def reserve() -> None:
    """Grow glibc's heap by untouched blocks, mark them, and free them for all that follows."""
    if sys.platform != "linux":
        return
    import resource

    libc, limits = ctypes.CDLL(None), (resource.RLIMIT_AS, resource.RLIMIT_DATA)
    is_limited = any(resource.getrlimit(limit)[0] != resource.RLIM_INFINITY for limit in limits)
    if is_limited or not hasattr(libc, "gnu_get_libc_version"):
        return
    libc.malloc.restype, libc.free.argtypes = ctypes.c_void_p, [ctypes.c_void_p]
    libc.madvise.argtypes = [ctypes.c_void_p, ctypes.c_size_t, ctypes.c_int]
    libc.mallopt(_MMAP_THRESHOLD, _BLOCK + mmap.PAGESIZE)
    libc.mallopt(_TRIM_THRESHOLD, (_BLOCKS + 1) * _BLOCK)
    for block in [libc.malloc(_BLOCK) for _ in range(_BLOCKS)]:
        if block:
            libc.madvise(block - block % mmap.PAGESIZE, _BLOCK + mmap.PAGESIZE, mmap.MADV_HUGEPAGE)
            libc.free(block)
