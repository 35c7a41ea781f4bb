"""Waiting on conditions, with time-outs that a busy machine can meet."""

import asyncio
import time


async def until(condition, timeout_s=30.0, each_time=lambda: None):
    deadline_s = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < deadline_s, f"still not so after {timeout_s} s"
        each_time()
        await asyncio.sleep(0.02)
    return result


def wait_until(condition, timeout_s=30.0):
    return asyncio.run(until(condition, timeout_s))
