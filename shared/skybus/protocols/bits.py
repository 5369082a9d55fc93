"""Reading and writing fields that ignore byte boundaries, most significant bit first."""


class BadPayload(ValueError):
    """The bits do not fit the layout that they were read with."""


class BitReader:
    __slots__ = ("_value", "left")

    def __init__(self, data: bytes) -> None:
        self._value = int.from_bytes(data)
        self.left = 8 * len(data)

    @classmethod
    def of(cls, value: int, length: int) -> "BitReader":
        """A reader of bits that are no whole number of bytes."""
        reader = cls(b"")
        reader._value, reader.left = value, length
        return reader

    def copy(self) -> "BitReader":
        return BitReader.of(self._value, self.left)

    def read(self, width: int) -> int:
        if width > self.left:
            raise BadPayload(f"it ends {width - self.left} bits short of a field")
        self.left -= width
        return (self._value >> self.left) & ((1 << width) - 1)

    def peek_byte(self) -> int | None:
        return (self._value >> (self.left - 8)) & 0xFF if self.left >= 8 else None


class BitWriter:
    def __init__(self) -> None:
        self._value = 0
        self._length = 0

    def write(self, value: int, width: int) -> None:
        if not 0 <= value < 1 << width:
            raise ValueError(f"{value} does not fit in {width} bits")
        self._value = self._value << width | value
        self._length += width

    @property
    def packed(self) -> tuple[int, int]:
        """The bits so far, and their count."""
        return self._value, self._length

    def to_bytes(self) -> bytes:
        """The bits so far, padded with zeros to a whole byte."""
        padding = -self._length % 8
        return (self._value << padding).to_bytes((self._length + padding) // 8)
