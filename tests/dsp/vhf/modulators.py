"""ACARS and VDL2 transmitters. They share no code with Skybus, and benchmarks/vhf.py has the peers decode them."""

import functools
import wave

import numpy as np

SYMBOL_RATE, BIT_RATE = 10_500, 2400
UNIQUE_WORD = "000010011110000001101110001100011111101111100010"
EIGHTHS = {"000": 0, "001": 1, "011": 2, "010": 3, "110": 4, "111": 5, "101": 6, "100": 7}
HEADER_CHECKS = (
    "00000000111111111111",
    "00111111000011111111",
    "11000111001100001111",
    "11011011010100110011",
    "01101001111001010101",
)
FLAG = "01111110"
TEXT_CHARACTERS = list("ABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789 ,./-")


def crc(data, register):
    for byte in data:
        register ^= byte
        for _ in range(8):
            register = register >> 1 ^ (0x8408 if register & 1 else 0)
    return register


def bits_of(data):
    return "".join(f"{byte:08b}"[::-1] for byte in data)


def acars_block(text, tail="N12345", label="5Z", block_id="1", flight="XX0123", number="M01A", last=True):
    """A downlink, from the mode character through the block check."""
    characters = f"2{tail:.>7}\x15{label}{block_id}\x02{number}{flight}{text}" + ("\x03" if last else "\x17")
    block = bytes(code | (0 if code.bit_count() % 2 else 0x80) for code in characters.encode())
    return block + crc(block, 0).to_bytes(2, "little")


def random_block(random, length):
    return acars_block("".join(random.choice(TEXT_CHARACTERS, length)), tail=f"N{random.integers(10000, 99999)}")


def acars_audio(block, rate_hz, clock_error=0.0, prekey_bits=128, suffix=b"\x7f"):
    """Tones of amplitude 1."""
    bits = np.array(list("1" * prekey_bits + bits_of(b"\xab\x2a\x16\x16\x01" + block + suffix) + "1"), int)
    cycles = np.concatenate(([0], np.cumsum(np.where(np.diff(bits, prepend=1), 0.5, 1))))
    times = np.arange(0, len(bits), BIT_RATE * (1 + clock_error) / rate_hz)
    return np.sin(2 * np.pi * np.interp(times, np.arange(len(cycles)), cycles))


def acars_iq(block, rate_hz, depth=0.85, **options):
    """A carrier of amplitude 1."""
    return 1 + depth * acars_audio(block, rate_hz, **options) + 0j


def avlc_frame(information, aircraft=0xA12345, station=0x10A1B2, control=0x00):
    """A downlink, from the first address octet through the frame check."""
    addresses = f"0{5:03b}{station:024b}0{1:03b}{aircraft:024b}"
    frame = bytes(int(addresses[k : k + 7][::-1], 2) << 1 | (k == 49) for k in range(0, 56, 7))
    frame += bytes([control]) + information
    return frame + (crc(frame, 0xFFFF) ^ 0xFFFF).to_bytes(2, "little")


def acars_over_avlc(block, **options):
    return avlc_frame(b"\xff\xff\x01" + block + b"\x7f", **options)


def random_frame(random, length):
    return avlc_frame(random.bytes(length - 11), aircraft=int(random.integers(1, 1 << 24)), control=0x03)


def field_product(a, b):
    product = 0
    for bit in range(8):
        product ^= a * (b >> bit & 1)
        a = a << 1 ^ (0x187 if a & 0x80 else 0)
    return product


@functools.cache
def generator_multiples():
    root, generator = 1, [1]
    for power in range(126):
        if power >= 120:
            generator = [a ^ field_product(b, root) for a, b in zip([*generator, 0], [0, *generator], strict=True)]
        root = field_product(root, 2)
    return [[field_product(factor, term) for term in generator[1:]] for factor in range(256)]


def check_octets(data):
    register = [0] * 6
    for octet in data.ljust(249, b"\0"):
        register = [a ^ b for a, b in zip([*register[1:], 0], generator_multiples()[register[0] ^ octet], strict=True)]
    return bytes(register[: 2 * sum(len(data) >= least for least in (3, 31, 68))])


def vdl2_bits(frames):
    """A burst after its unique word, before scrambling."""
    stream = FLAG + "".join(bits_of(frame).replace("11111", "111110") + FLAG for frame in frames)
    header = "000" + f"{len(stream):017b}"[::-1]
    header += "".join(str((int(row, 2) & int(header, 2)).bit_count() % 2) for row in HEADER_CHECKS)
    data = bytes(int(stream[k : k + 8][::-1], 2) for k in range(0, len(stream), 8))
    rows = [data[k : k + 249] for k in range(0, len(data), 249)]
    tables = (rows, [check_octets(row) for row in rows])
    return header + bits_of(row[k] for table in tables for k in range(249) for row in table if k < len(row))


def vdl2_symbols(frames, flipped=()):
    """From the ramp-up on. `flipped` are bits to send wrong, counted from the header's first."""
    bits, register, scrambled = vdl2_bits(frames), 0b110100101011001, []
    for place, bit in enumerate(bits + "0" * (-len(bits) % 3)):
        feedback = (register ^ register >> 14) & 1
        register = register >> 1 | feedback << 14
        scrambled.append(str(int(bit) ^ feedback ^ (place in flipped)))
    sent = "000" * 5 + UNIQUE_WORD + "".join(scrambled)
    return np.exp(0.25j * np.pi * np.cumsum([EIGHTHS[sent[k : k + 3]] for k in range(0, len(sent), 3)]))


def pulse_shaped(symbols, rate_hz, clock_error=0.0, roll_off=0.6):
    """Raised-cosine pulses with a mean power of 1. The first symbol is at 5 symbol times."""
    times = np.arange(0, len(symbols) + 10, SYMBOL_RATE * (1 + clock_error) / rate_hz)
    t = np.arange(-6, 6, 1 / 256) + 1e-7
    pulse = np.sinc(t) * np.cos(np.pi * roll_off * t) / (1 - (2 * roll_off * t) ** 2)
    whole, part = np.divmod(np.rint(times * 256).astype(int), 256)
    padded = np.pad(symbols, (11, 13))
    shaped = sum(padded[whole + 6 - k] * pulse[part + 256 * (k + 6)] for k in range(-6, 6))
    return shaped / np.sqrt(1 - roll_off / 4)


def vdl2_iq(frames, rate_hz, flipped=(), **options):
    return pulse_shaped(vdl2_symbols(frames, flipped), rate_hz, **options)


def shifted(samples, hz, rate_hz):
    return samples * np.exp(2j * np.pi * hz / rate_hz * np.arange(len(samples)))


def noise(random, count, power):
    return random.standard_normal(2 * count, np.float32).view(np.complex64) * np.float32(np.sqrt(power / 2))


def scene(seconds, rate_hz, bursts, noise_power=1e-6, seed=0):
    """I/Q with each (start in seconds, offset in hertz, samples) added to noise."""
    samples = noise(np.random.default_rng(seed), round(seconds * rate_hz), noise_power)
    for start_s, hz, burst in bursts:
        first = round(start_s * rate_hz)
        samples[first : first + len(burst)] += shifted(burst, hz, rate_hz)
    return samples


def encoded(samples, sample_format):
    values = np.ascontiguousarray(samples, np.complex64 if np.iscomplexobj(samples) else np.float32).view(np.float32)
    if sample_format == "cf32":
        return values.tobytes()
    kind, zero, scale = {"cu8": ("u1", 127.5, 128), "cs8": ("i1", 0, 128), "cs16": ("<i2", 0, 32768)}[sample_format]
    return np.rint(values * scale + zero).clip(np.iinfo(kind).min, np.iinfo(kind).max).astype(kind).tobytes()


def write_wav(path, audio, rate_hz):
    """`audio` has a column for each channel, or is one channel."""
    with wave.open(str(path), "wb") as file:
        file.setparams((audio.size // len(audio), 2, rate_hz, 0, "NONE", ""))
        file.writeframes(encoded(audio, "cs16"))
