"""A poor network between the browser and a server of ours, all on loopback."""

import asyncio
import contextlib
import threading
import time
from types import SimpleNamespace


class Link:
    """Relays with a `delay` in seconds each way. `.server` is the server as seen through it."""

    def __init__(self, server, delay=0.0):
        self._port, self._delay = int(server.url.rpartition(":")[2]), delay
        self._is_down, self._writers = False, set()
        self._loop = asyncio.new_event_loop()
        threading.Thread(target=self._loop.run_forever, daemon=True).start()
        self._listener = self._run(asyncio.start_server(self._relay, "127.0.0.1", 0))
        url = f"http://127.0.0.1:{self._listener.sockets[0].getsockname()[1]}"
        self.server = SimpleNamespace(**vars(server) | {"url": url})

    def swallow(self):
        """What is sent is lost, and neither end is told."""
        self._is_down = True

    def cut(self):
        self._is_down = True
        self._run(self._hang_up())

    def mend(self):
        self._is_down = False

    def close(self):
        self._loop.call_soon_threadsafe(self._listener.close)
        self.cut()
        self._loop.call_soon_threadsafe(self._loop.stop)

    def _run(self, work):
        return asyncio.run_coroutine_threadsafe(work, self._loop).result()

    async def _hang_up(self):
        for writer in self._writers:
            writer.transport.abort()
        await asyncio.sleep(0.1 + self._delay)

    async def _relay(self, reader, writer):
        if self._is_down:
            writer.close()
            return
        far_reader, far_writer = await asyncio.open_connection("127.0.0.1", self._port)
        self._writers |= {writer, far_writer}
        await asyncio.gather(self._pass_on(reader, far_writer), self._pass_on(far_reader, writer))
        self._writers -= {writer, far_writer}

    async def _pass_on(self, reader, writer):
        under_way = asyncio.Queue()

        async def arrive():
            while (parcel := await under_way.get()) is not None:
                due, data = parcel
                await asyncio.sleep(due - time.monotonic())
                if not (self._is_down or writer.is_closing()):
                    writer.write(data)
            writer.close()

        arriving = asyncio.create_task(arrive())
        with contextlib.suppress(ConnectionError):
            while data := await reader.read(65536):
                under_way.put_nowait((time.monotonic() + self._delay, data))
        under_way.put_nowait(None)
        await arriving
