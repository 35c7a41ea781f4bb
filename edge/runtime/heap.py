"""Keeps a process that runs for months from holding ever more memory that it has already freed."""

import asyncio
import ctypes
import gc
import platform

LARGE_BUFFER_BYTES = 128 * 1024
COLLECT_S = 60.0
_M_MMAP_THRESHOLD = -3


def keep_large_buffers_off_the_heap() -> None:
    """For each read, asyncio allocates 256 kB and shrinks it to what came.

    On glibc's heap the remnants split the free space, so that the next read extends it: about 10 MB an hour.
    glibc starts with this threshold, but raises it at the first large block freed, unless it has been set.
    """
    if platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).mallopt(_M_MMAP_THRESHOLD, LARGE_BUFFER_BYTES)


async def empty_free_lists() -> None:
    """Python keeps megabytes of dead tuples until a full collection, which steady work seldom sets off.

    Only for a process that has called gc.freeze(), or each collection would take long.
    """
    while True:
        await asyncio.sleep(COLLECT_S)
        gc.collect()
