"""libacars through its shared library."""

import ctypes
import json
from pathlib import Path
from typing import Any

DIRECTIONS = {"uplink": 1, "downlink": 2}


class Libacars:
    def __init__(self, path: Path) -> None:
        self._library = library = ctypes.CDLL(str(path))
        library.la_acars_decode_apps.argtypes = [ctypes.c_char_p, ctypes.c_char_p, ctypes.c_int]
        library.la_acars_decode_apps.restype = ctypes.c_void_p
        library.la_proto_tree_format_json.argtypes = [ctypes.c_void_p, ctypes.c_void_p]
        # A growing string, whose first member points to its characters.
        library.la_proto_tree_format_json.restype = ctypes.POINTER(ctypes.c_char_p)
        library.la_proto_tree_destroy.argtypes = [ctypes.c_void_p]
        library.la_vstring_destroy.argtypes = [ctypes.c_void_p, ctypes.c_bool]

    def decode(self, label: str, text: str, direction: str) -> Any:
        return json.loads(self.to_json(label, text, direction) or "null")

    def to_json(self, label: str, text: str, direction: str) -> bytes | None:
        tree = self._library.la_acars_decode_apps(label.encode(), text.encode(), DIRECTIONS[direction])
        if not tree:
            return None
        written = self._library.la_proto_tree_format_json(None, tree)
        try:
            return bytes(written[0])
        finally:
            self._library.la_vstring_destroy(written, True)
            self._library.la_proto_tree_destroy(tree)
