"""`skybus acl`: a Redis ACL file, from the shipped roles and a folder with one password file for each user."""

import hashlib
import re
import sys
from importlib import resources
from pathlib import Path

from pydantic import Field

from skybus.errors import UsageError
from skybus.host.settings import Settings
from skybus.runtime.secrets import read_secret

_USER = re.compile(r"(admin|service|consumer|site)(-[\w.-]+)?", re.ASCII)
_EVERYTHING = "~* &* +@all"


class AclSettings(Settings):
    password_dir: Path = Field(description="folder of password files, named ROLE or ROLE-NAME, as in site-zurich")
    acl_file: Path | None = Field(None, description="file to write instead of standard output")


def run(settings: AclSettings) -> int:
    try:
        files = sorted(path for path in settings.password_dir.iterdir() if not path.name.startswith("."))
        if not files:
            raise UsageError(f"{settings.password_dir} (--password-dir) holds no password file")
        # Nobody can log in as `default`. It keeps its rights because some servers replay their own log under it.
        text = "".join([f"user default off {_EVERYTHING}\n", *map(_user, files)])
        if settings.acl_file:
            settings.acl_file.write_text(text, encoding="ascii")
        else:
            sys.stdout.write(text)
    except OSError as error:
        raise UsageError(f"cannot use {error.filename}: {error.strerror}") from None
    return 0


def _user(file: Path) -> str:
    name = _USER.fullmatch(file.name)
    if name is None:
        raise UsageError(f"{file} names no role; call it admin, service, consumer or site, with -NAME after it or not")
    if not (password := read_secret(file, "--password-dir")):
        raise UsageError(f"{file} is empty; it must hold the password of the user {file.name}")
    return f"user {file.name} on {_rules(name[1])} #{hashlib.sha256(password.encode()).hexdigest()}\n"


def _rules(role: str) -> str:
    if role == "admin":
        return _EVERYTHING
    shipped = resources.files("skybus.bus").joinpath("acl", f"{role}.acl").read_text(encoding="ascii")
    return shipped.strip().removeprefix(f"user {role} on ")
