"""What went wrong with Redis, in words that say what to change."""

import ssl

import redis

from skybus.bus.redis.address import RedisAddress
from skybus.bus.redis.connection import NoHandshake
from skybus.errors import BusError

FAILURES = (OSError, redis.RedisError, redis.exceptions.RedisClusterException)


class Refused(BusError):
    """Redis answered with an error, whose first word is `code`."""

    def __init__(self, address: RedisAddress, reply: str, *, sentinel: bool = False) -> None:
        self.code = reply.partition(" ")[0]
        advice = _SENTINEL_ADVICE if sentinel else _ADVICE
        cause = advice.get(self.code, "refused a command: {}")
        if "without any password configured" in reply:
            cause = "has no password, but one was given"
        elif "can't run this command" in reply or "can't access" in reply or "ACL failure" in reply:
            cause = advice["NOPERM"]  # as Redis words it inside a script
        super().__init__(f"{'Sentinel' if sentinel else 'Redis'} at {address.label} {cause.format(reply)}")


_ADVICE = {
    "NOAUTH": "needs a password; give it in the URL or in a password file",
    "WRONGPASS": "refused the login: wrong user name or password",
    "NOPERM": "does not allow this user to do that; check its ACL role: {}",
    "MOVED": "is a cluster, or its slots keep moving; a cluster's URL starts with redis+cluster://",
    "READONLY": "is a replica; give the master's address, or a redis+sentinel:// URL",
    "LOADING": "is still loading its data",
    "OOM": "is out of memory; raise its maxmemory, or lower --stream-limit-mb and --topic-limit-mb",
}
_SENTINEL_ADVICE = _ADVICE | {
    "NOAUTH": "needs a password of its own; give sentinel_password_file in the URL",
    "WRONGPASS": "refused the login: wrong sentinel_username or sentinel_password",
}


def explain(address: RedisAddress, error: BaseException, *, sentinel: bool = False) -> BusError:
    """For one of FAILURES. redis-py wraps what the socket raised, and takes the first word off some replies."""
    while not isinstance(error, OSError | redis.ResponseError) and error.__cause__ is not None:
        error = error.__cause__
    code, text = getattr(error, "status_code", None), str(error)
    if code or isinstance(error, redis.ResponseError):
        return Refused(address, text if text.startswith(code or "") else f"{code} {text}", sentinel=sentinel)
    return BusError(f"Redis at {address.label} {_cause(address, error)}")


def _cause(address: RedisAddress, error: BaseException) -> str:
    if isinstance(error, redis.exceptions.InvalidResponse):
        return "cannot be reached: what answers there is no Redis"
    if isinstance(error, ssl.SSLCertVerificationError):
        why = str(error.verify_message).rstrip(".")
        return f"has a TLS certificate that is not trusted ({why}); check ssl_ca_certs, the host name and the clock"
    reason = str(getattr(error, "reason", ""))
    if "ALERT" in reason and any(word in reason for word in ("CERTIFICATE", "UNKNOWN_CA", "DECRYPT", "HANDSHAKE")):
        return f"refused our TLS client certificate ({reason}); check ssl_certfile and ssl_keyfile"
    if isinstance(error, NoHandshake) or reason in ("WRONG_VERSION_NUMBER", "RECORD_LAYER_FAILURE"):
        return "did not answer the TLS handshake; if that port has no TLS, use redis instead of rediss"
    if isinstance(error, ConnectionResetError | BrokenPipeError | redis.ConnectionError):
        if address.kind == "unix":
            return "closed the connection"
        hint = "whether it needs TLS (rediss)" if address.tls_files is None else "our client certificate (ssl_certfile)"
        return f"closed the connection; if it is running, check {hint}"
    return f"cannot be reached: {str(error) or 'it did not answer in time'}"
