"""What went wrong with Redis, in words that say what to change."""

import ssl

from skybus.bus.redis.address import RedisAddress
from skybus.bus.redis.connection import NoHandshake
from skybus.errors import BusError


class Refused(BusError):
    """Redis answered with an error, whose first word is `code`."""

    def __init__(self, address: RedisAddress, reply: Exception, *, sentinel: bool = False) -> None:
        self.code = str(reply).partition(" ")[0]
        advice = _SENTINEL_ADVICE if sentinel else _ADVICE
        cause = advice.get(self.code, "refused a command: {}")
        if "without any password configured" in str(reply):
            cause = "has no password, but one was given"
        elif "can't run this command" in str(reply) or "can't access" in str(reply) or "ACL failure" in str(reply):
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


def unreachable(address: RedisAddress, error: OSError) -> BusError:
    return BusError(f"Redis at {address.label} {_cause(address, error)}")


def _cause(address: RedisAddress, error: OSError) -> str:
    if isinstance(error, ssl.SSLCertVerificationError):
        why = str(error.verify_message).rstrip(".")
        return f"has a TLS certificate that is not trusted ({why}); check ssl_ca_certs, the host name and the clock"
    reason = str(getattr(error, "reason", ""))
    if "ALERT" in reason and any(word in reason for word in ("CERTIFICATE", "UNKNOWN_CA", "DECRYPT", "HANDSHAKE")):
        return f"refused our TLS client certificate ({reason}); check ssl_certfile and ssl_keyfile"
    if isinstance(error, NoHandshake) or reason in ("WRONG_VERSION_NUMBER", "RECORD_LAYER_FAILURE"):
        return "did not answer the TLS handshake; if that port has no TLS, use redis instead of rediss"
    if isinstance(error, ConnectionResetError | BrokenPipeError):
        if address.kind == "unix":
            return "closed the connection"
        hint = "whether it needs TLS (rediss)" if address.tls_files is None else "our client certificate (ssl_certfile)"
        return f"closed the connection; if it is running, check {hint}"
    return f"cannot be reached: {str(error) or 'it did not answer in time'}"
