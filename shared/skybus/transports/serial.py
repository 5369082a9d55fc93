"""A serial port that is reopened when its device comes back."""

import asyncio
import errno
import termios

import serialx

from skybus.runtime.monitor import Monitor
from skybus.runtime.waiting import Backoff
from skybus.transports.endpoint import Endpoint
from skybus.transports.session import OpenSession, Peer, report_failure

DEFAULT_BAUD = 115200
_ADVICE = {
    errno.ENOENT: "is it plugged in? A name under /dev/serial/by-id survives a re-plug",
    errno.EACCES: "add this user to the device's group, usually dialout",
    errno.EBUSY: "another program has it open",
}


async def read_serial(endpoint: Endpoint, open_session: OpenSession, monitor: Monitor) -> None:
    baud = int(endpoint.number("baud", DEFAULT_BAUD, 300, 12_000_000))
    backoff = Backoff(0.1, 2)
    while True:
        try:
            reader, writer = await serialx.open_serial_connection(endpoint.path, baudrate=baud)
        except (OSError, termios.error, serialx.SerialException) as error:
            advice = _ADVICE.get(getattr(error, "errno", 0), "is it a serial port?")
            monitor.problem("connect_failures", f"cannot open {endpoint.path}: {error}; {advice}")
        else:
            monitor.info(f"opened {endpoint.path} at {baud} baud")
            peer = Peer(endpoint, endpoint.path, transport=writer.transport)
            session = open_session(peer)
            try:
                while data := await reader.read(4096):
                    backoff.reset()
                    session.feed(data)
            except (OSError, serialx.SerialException):
                pass  # unplugged, like the end of the stream
            except Exception as error:
                report_failure(monitor, peer, error)
            finally:
                session.close()
                writer.close()
            monitor.problem("disconnects", f"lost {endpoint.path}; reopening it when it is back")
        await asyncio.sleep(backoff.next())
