"""The station's time, which follows the event loop's and may run faster."""

import asyncio


class Clock:
    """Monotonic seconds since the clock was made. Time-outs on links are never scaled."""

    def __init__(self, scale: float = 1.0) -> None:
        self.scale = scale
        self._loop_time = asyncio.get_running_loop().time
        self._origin = self._loop_time()

    def now(self) -> float:
        return (self._loop_time() - self._origin) * self.scale

    async def sleep(self, seconds: float) -> None:
        await asyncio.sleep(seconds / self.scale)

    async def sleep_until(self, time_s: float) -> None:
        await self.sleep(time_s - self.now())

    def timeout(self, seconds: float) -> asyncio.Timeout:
        return asyncio.timeout(seconds / self.scale)
