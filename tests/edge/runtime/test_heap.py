import asyncio
import gc
import platform
import subprocess
import sys

import pytest

from edge.runtime import heap

READ_BUFFER_IS_ON_THE_HEAP = """
import sys
from edge.runtime.heap import keep_large_buffers_off_the_heap

bytes(4 << 20)
if sys.argv[1] == "set":
    keep_large_buffers_off_the_heap()
buffers = [bytes(256 * 1024) for _ in range(40)]
spans = [line.split()[0].split("-") for line in open("/proc/self/maps") if "[heap]" in line]
print(any(int(start, 16) <= id(buffers[-1]) < int(end, 16) for start, end in spans))
"""


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="other allocators have no moving threshold")
@pytest.mark.parametrize(("threshold", "on_the_heap"), [("left", "True"), ("set", "False")])
def test_read_buffers_stay_off_the_heap_after_a_larger_block_was_freed(threshold, on_the_heap):
    command = [sys.executable, "-c", READ_BUFFER_IS_ON_THE_HEAP, threshold]
    assert subprocess.check_output(command, text=True).strip() == on_the_heap


async def test_dead_tuples_are_given_back_again_and_again(monkeypatch):
    monkeypatch.setattr(heap, "COLLECT_S", 0)
    gc.collect()
    task = asyncio.create_task(heap.empty_free_lists())
    for _ in range(2):
        before = sys.getallocatedblocks()
        [tuple(range(size)) for size in range(2, 12) for _ in range(1000)]
        assert sys.getallocatedblocks() > before + 5000
        for _ in range(3):
            await asyncio.sleep(0)
        assert sys.getallocatedblocks() < before + 1000
    task.cancel()
