"""Seeded damage to a file: to its bytes, its words and its lines."""

import re

_WORD = re.compile(rb"[\w.+-]+|\s+|.", re.DOTALL)
_AWKWARD = [
    *(b"", b"0", b"1", b"-1", b"2", b"64", b"1e400", b"1e-400", b"nan", b"inf", b"true", b"4294967296"),
    *(b"9" * 30, b"9" * 5000, b"0x", b'""', b"[]", b"{}", b"\\", b"\n", b"\xff", "²٣\u2028".encode()),
    *(bytes([character]) for character in b"\"'#()*,/:;<=>[]{|}"),
]


def mutated(data, generator):
    for _ in range(generator.choice([1, 1, 2, 3])):
        split = generator.choice([_WORD.findall, _WORD.findall, _WORD.findall, _lines, _bytes])
        parts = split(data) or [b""]
        place = generator.randrange(len(parts))
        other, awkward = generator.choice(parts), generator.choice(_AWKWARD)
        stop = len(parts) if generator.random() < 0.05 else place + 1
        parts[place:stop] = generator.choice(
            [[], [other], [awkward], [parts[place], other], [awkward, other]]
        )
        data = b"".join(parts)
    return data


def _lines(data):
    return data.splitlines(keepends=True)


def _bytes(data):
    return [bytes([byte]) for byte in data]
