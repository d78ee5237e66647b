"""Seeded damage for parsers."""

import random


def mutations(samples, count, seed=0):
    """Valid `samples` that are cut, extended, overwritten or spliced, and plain noise."""
    rng = random.Random(seed)
    for _ in range(count):
        data = bytearray(rng.choice(samples))
        at = rng.randrange(len(data))
        match rng.randrange(6):
            case 0:
                del data[at:]
            case 1:
                data += rng.randbytes(rng.choice([1, 7, 2000]))
            case 2:
                for _ in range(rng.randint(1, 8)):
                    data[rng.randrange(len(data))] = rng.randrange(256)
            case 3:
                data[at : at + 4] = rng.choice(
                    [b"\xff\xff\xff\xff", b"\xff\xff\xff\x7f", b"\0\0\xf0\x7f", bytes(4)]
                )
            case 4:
                data[at:at] = rng.choice(samples)[: rng.randint(1, 30)]
            case 5:
                data = rng.randbytes(rng.randrange(300))
        yield bytes(data)


def pieces(data, rng):
    """`data`, cut up as a byte stream may be."""
    while data:
        size = rng.randint(1, 13)
        yield data[:size]
        data = data[size:]
