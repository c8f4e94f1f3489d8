"""Small seismic files, put together byte by byte from the standards and with no code of the product."""

import struct
import warnings
from pathlib import Path

import numpy as np

import flowcore

CODES = {1: "u4", 2: "i4", 3: "i2", 5: "f4", 6: "f8", 8: "i1"}


def noise(traces=3, samples=50, seed=0):
    return np.random.default_rng(seed).standard_normal((traces, samples)).astype(np.float32)


def block(size, fields, order=">", first=1):
    """Zeros, but for `{byte: (struct code, value)}`, with bytes counted from `first`."""
    content = bytearray(size)
    for byte, (code, value) in fields.items():
        struct.pack_into(order + code, content, byte - first, value)
    return bytes(content)


def traces_bytes(data, fields=None, order=">", dtype="f4", dt=4000, extra=b""):
    """`fields` is for every trace, or a function of its number."""
    content = b""
    for n, row in enumerate(data):
        own = fields(n) if callable(fields) else fields or {}
        usual = {1: ("i", n + 1), 115: ("H", len(row) % 65536), 117: ("H", dt)}
        content += block(240, usual | own, order) + extra + np.asarray(row).astype(order + dtype).tobytes()
    return content


def segy(data, fields=None, binary=None, order=">", code=5, dt=4000, text=None, between=b"", after=b"", extra=b""):
    usual = {3217: ("H", dt), 3221: ("H", len(data[0]) % 65536), 3225: ("H", code)}
    text = text or "C 1 A LINE MADE FOR A TEST".ljust(3200).encode("cp037")
    head = text + block(400, usual | (binary or {}), order, 3201)
    return put("made.sgy", head + between + traces_bytes(data, fields, order, CODES[code], dt, extra) + after)


def seg2(data, keywords=(), general=(), order="<", code=4, name="made.seg2"):
    """`keywords` are each trace's strings, with {} for its channel."""

    def strings(texts):
        return b"".join(struct.pack(order + "H", len(t) + 3) + t.encode() + b"\0" for t in texts) + b"\0\0"

    dtype, traces = order + {1: "i2", 2: "i4", 3: "u2", 4: "f4", 5: "f8"}[code], []
    for n, row in enumerate(data, 1):
        own, values = strings([each.format(n) for each in keywords]), np.asarray(row).astype(dtype).tobytes()
        count = len(row) * 4 // 5 if code == 3 else len(row)
        traces.append(struct.pack(order + "2H2IB19x", 0x4422, 32 + len(own), len(values), count, code) + own + values)
    starts = 32 + 4 * len(traces) + len(strings(general)) + np.cumsum([0, *map(len, traces[:-1])])
    head = struct.pack(
        f"{order}4H6B18x{len(traces)}I", 0x3A55, 1, 4 * len(traces), len(traces), 1, 0, 0, 1, 10, 0, *starts
    )
    return put(name, head + strings(general) + b"".join(traces))


def rsf(data, words, name="made.rsf"):
    """A header and its samples in one file."""
    return put(name, f'data_format="native_float" {words} in="stdin"\n\f\f\4'.encode() + np.asarray(data).tobytes())


def put(name, content):
    Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
    return Path(name)


def heard(function, *arguments, **options):
    """What a call returns, and all its warnings as one text."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = function(*arguments, **options)
    return result, "\n".join(str(each.message) for each in caught)


def quietly(function, *arguments, **options):
    result, said = heard(function, *arguments, **options)
    assert not said
    return result


def read(path, **options):
    """Read a file that must raise no doubt."""
    return quietly(flowcore.read, path, **options)


def columns(traces, *names):
    return {name: traces.headers[name].tolist() for name in names or traces.headers}


def segd(sets, code="8058", number=7, revision=2, extensions=1, trailer=0, external=1):
    """A SEG-D record at 2 ms, as bytes. Each set is a channel type, a sensor type, and a row of bytes a trace."""

    def digits(value, count):
        return bytes.fromhex(f"{value:0{count}}") if value < 10**count else b"\xff" * (count // 2)

    def fraction(value):
        return round(value * 65536).to_bytes(5, signed=True)

    def block(size, **fields):
        content = bytearray(size)
        for byte, value in fields.items():
            content[int(byte[1:]) - 1 : int(byte[1:]) - 1 + len(value)] = value
        return bytes(content)

    third, more = revision == 3, (0, 2, 2, 3)[revision]
    width = {"15": 2.5, "22": 1, "42": 1, "24": 2, "44": 2, "36": 3, "80": 8}.get(code[2:], 4)
    samples = int(len(sets[0][2][0]) / width)
    counts = b"\x01" + digits(len(sets), 2) + b"\0\x01" + digits(external, 2)
    head = block(
        32,
        b1=digits(number, 4) + bytes.fromhex(code),
        b11=bytes.fromhex(f"21{more}12820063013"),
        b23=b"\x20",
        b26=b"\x8f\xff" + counts,
    )
    source = block(32, b4=fraction(12) + fraction(101.5), b32=b"\x16" * third)
    if third:
        head += block(32, b1=number.to_bytes(3), b11=b"\3\0" + trailer.to_bytes(4), b28=external.to_bytes(3))
        head += block(32, b1=(1304539608 * 10**6).to_bytes(8), b32=b"\3") + source
    elif revision:
        lengths = trailer.to_bytes(2) + (2 * samples - 2).to_bytes(3)
        head += block(32, b1=number.to_bytes(3), b8=external.to_bytes(2), b11=bytes([revision, 0]) + lengths) + source
    body = b""
    for n, (kind, sensor, rows) in enumerate(sets, 1):
        if third:
            sizes = struct.pack(">2iIf", 4000, 2000 * samples + 2000, samples, 2**-n) + len(rows).to_bytes(3)
            head += block(96, b1=bytes([1, 0, n, 16 * kind]) + sizes + (2000).to_bytes(3), b28=bytes([extensions]))
        else:
            head += block(
                32,
                b1=bytes([1, n]) + struct.pack(">2H", 2, samples + 1),
                b8=bytes([0x80 + 4 * n]),
                b9=digits(len(rows), 4) + bytes([16 * kind]),
            )
        for k, row in enumerate(rows, 1):
            body += block(20, b1=digits(number, 4) + bytes([1, n]) + digits(k, 4), b10=bytes([extensions]))
            length = {"b25": samples.to_bytes(4)} if third else {"b8": samples.to_bytes(3)}
            first = block(32, b1=(5).to_bytes(3) + b"\xff" * 3, b16=fraction(200.25 + k), b21=bytes([sensor]), **length)
            body += first.ljust(32 * extensions, b"\0")[: 32 * extensions] + bytes(row)
    return head + bytes(32 * (1 + external)) + body + b"\1" * 32 * trailer
