"""The calls to apprise. They run in a child process, since it blocks, and takes more memory than the service.

Its messages and exceptions quote URLs, in which any part may be a token. So only a status code is taken from them.
"""

import logging
import re

import apprise

from skybus_notify.targets import Failure

REFUSALS = (400, 413, 422)  # of the message itself, which a retry would not mend


class _Complaints(logging.Handler):
    text = ""

    def emit(self, record: logging.LogRecord) -> None:
        self.text += f"{record.getMessage()}\n"


_complaints = _Complaints(logging.WARNING)
logging.basicConfig(handlers=[_complaints], force=True)
logging.captureWarnings(True)


def is_usable(url: str) -> bool:
    try:
        return apprise.Apprise.instantiate(url) is not None
    except Exception:
        return False


def send(url: str, title: str, body: str, urgent: bool) -> Failure | None:
    _complaints.text = ""
    try:
        sender = apprise.Apprise(asset=apprise.AppriseAsset(app_id="Skybus", app_desc="Skybus", async_mode=False))
        kind = apprise.NotifyType.WARNING if urgent else apprise.NotifyType.INFO
        # As text, so that apprise escapes it for a service that takes HTML.
        if sender.add([url]) and sender.notify(body, title, kind, body_format=apprise.NotifyFormat.TEXT):
            return None
    except Exception as error:
        return Failure(f"apprise failed with {type(error).__name__}")
    if status := re.search(r"error[=:] ?([45]\d\d)\b", _complaints.text):
        return Failure(f"it answers with status {status[1]}", is_final=int(status[1]) in REFUSALS)
    return Failure("it cannot be reached" if "connect" in _complaints.text.lower() else "it did not take the message")
