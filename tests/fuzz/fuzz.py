"""Coverage-guided fuzzing of the parsers. It needs atheris, and is no part of the test suite.

    python tests/fuzz/fuzz.py TARGET -max_total_time=120

TARGET is segy, su, rsf, seg2, segd, mseed, sac, sps, p190, npy, text, csv, sgt, or pipe (any format, detected as it
arrives). Other arguments go to libFuzzer.
Anything but a FlowError is a finding; its input is saved in the working directory.
"""

import inspect
import os
import sys
import tempfile
import warnings
from contextlib import chdir, suppress
from pathlib import Path

import atheris
import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

import flowcore._formats.traces.samples  # noqa: F401 (numba cannot compile its kernels once they are instrumented)

with atheris.instrument_imports(include=["flowcore._formats", "flowcore._io.text", "flowcore._builtin"]):
    from flowcore._builtin.read import read_pipe
    from flowcore._formats.opening import formats, open_files
    from flowcore._io.pipes import Inflow

    for each in formats().values():
        inspect.signature(each.read)  # imports the parser

import made_files as made
from flowcore import Ensemble, FlowError, FlowWarning, write

TEXT = 3200  # SEG-Y's text header is one line of the input, or most changes would fall in it
DATA = made.noise(3, 8)
RAGGED = [DATA[0], DATA[1, :5], DATA[2]]
KEYWORDS = ["SAMPLE_INTERVAL 0.001", "DELAY -0.01", "SOURCE_LOCATION 1 2 3", "RECEIVER_LOCATION {},5", "STACK 2"]
SETS = [(9, 0, [bytes(range(20))]), (1, 2, [bytes(range(20))] * 3), (1, 3, [bytes(20)] * 2)]
AXES = 'n1=8 d1=4 unit1=ms n2=3 o2=1 d2=0.5 label2="Offset" n3=1 label3=Shot'
OLD_SPS = b"""SLINE A              10.51E1  12 6.5 10014 0.0 500000.0 6000000.0 101.5175120413
X12       712LINE A              10.51   1   31LINE A               3.0     1.01
"""
P190 = b"""H2000GRID UNITS                 1METRES
SLINE1          11    101102030.00S0201500.00W 500000.06000000.0 100.0253145210
R   1 500101.06000000.0 7.5   2 500201.06000000.0 7.5                          1
R   1 500102.06000000.0 7.5                                                    2
"""


def written(name, data, **options):
    headers = {"station": "A1", "fldr": 1, "tracf": 1 + np.arange(len(data)), "gx": 9.0 * np.arange(len(data)) + 1}
    write(name, Ensemble(data, headers, 0.01), **options)
    content = Path(name).read_bytes()
    if name == "a.mseed":  # records of 128 bytes, or most changes would fall in padding
        return b"".join(
            content[at : at + 54] + b"\7" + content[at + 55 : at + 128] for at in range(0, len(content), 4096)
        )
    return content


def seeds():
    """Small valid files, by target."""
    revision_2 = {3501: ("B", 2), 3269: ("i", 8), 3273: ("d", 31.25), 3507: ("i", 1), 3513: ("Q", 3), 3529: ("i", -1)}
    extension = made.block(240, {233: ("8s", b"SEG00001")})
    made.rsf(np.ones((3, 92), "i4"), "n1=92 n2=3 data_format=native_int key92=pick", "head.rsf")
    nodes = made.segd(SETS[1:], extensions=7)
    found = {
        "segy": [
            *(made.segy(DATA, code=code, order=order).read_bytes() for code, order in ((5, ">"), (3, "<"), (6, ">"))),
            made.segy(DATA, binary={3225: ("H", 1)}).read_bytes(),
            made.segy(RAGGED, {109: ("h", 5), 215: ("h", -10)}).read_bytes(),
            made.segy(DATA, binary=revision_2, extra=extension).read_bytes(),
            made.segy(DATA, binary={3505: ("h", -1)}, between=b"((SEG: EndText))".ljust(3200)).read_bytes(),
        ],
        "su": [
            made.traces_bytes(rows, {29: ("h", trid)}, order)
            for rows, trid in ((DATA, 1), (RAGGED, 130))
            for order in "<>"
        ],
        "rsf": [
            *(made.rsf(DATA, AXES + more).read_bytes() for more in ("", " head=head.rsf", " data_format=xdr_short")),
            b'n1=2 n2=2 data_format="ascii_float" in=stdin\n\f\f\x041 2 3 4\n',
            b"n1=8 in=head.rsf",
        ],
        "seg2": [
            made.seg2(np.ones((2, 10)), KEYWORDS, ["ACQUISITION_DATE 7/MAR/2018", "UNITS FEET"], code=code).read_bytes()
            for code in range(1, 6)
        ],
        "csv": [
            b'Title,,\nsx (m),Time [ms],note\n0,1.5,"a, ""b"""\n1,nan,\'=1\n',
            b"sep=;\nx;t\nft;ms\n1.250,5;0,5\n2;N/A\n",
            "# x y\n1 2e-3\n3\t4\n".encode("utf-16"),
            b"Title\n2\nx\ny\n1 2\n",
        ],
        "sgt": [b"2 # sensors\n#x y z\n0 0 1\n1 2 0\n2\n#s g t/ms err valid\n1 2 0.1 0.01 1\n2 1 0.2 0.01 0\n0\n"],
    }
    found |= {
        "segd": [
            *(
                made.segd(SETS, code, revision=n, extensions=min(n, 2))
                for n, code in enumerate(("8015", "8024", "8048", "8058"))
            ),
            b"   1SD2.1".ljust(128) + made.segd(SETS, "8044", trailer=1) * 2,
            *(nodes[:16] + maker + nodes[17:] for maker in (b"\x20", b"\x61")),
        ],
        "mseed": [
            *(
                content := [
                    written(name, data) for name in ("a.mseed", "a.mseed3") for data in (DATA, np.rint(9 * DATA))
                ]
            ),
            b"".join(content[::-1]),
        ],
        "sac": [written("a.sac", DATA[:1], endian=endian) for endian in ("big", "little")],
        "sps": [written("a.sps", DATA), OLD_SPS],
        "p190": [P190, P190[: P190.index(b" 500000")] + b"\n"],
        "npy": [written("a.npy", DATA), written("a.npy", DATA).replace(b"False", b"True ")],
        "text": [written("a.txt", DATA), b"Time (ms);Z;N\n0;1,5;2\n1;2;3\n", b"0 1 2\n0.5 3 4\n"],
    }
    found["pipe"] = [content for contents in found.values() for content in contents]
    found["segy"] = [content[:80] + content[TEXT:] for content in found["segy"]]
    return found


def attempt(target, path, content):
    path.write_bytes(content[:80].ljust(TEXT) + content[80:] if target == "segy" else content)
    options = {"partial": True} if len(content) % 2 and target not in ("csv", "text", "sgt", "pipe") else {}
    with suppress(FlowError), path.open("rb") as file:
        if target == "pipe":
            source = read_pipe(Inflow(file.fileno(), "the pipe"), None, {})
        else:
            source = open_files(path, target, **options)
        for traces in source:
            dict(traces.headers)


def main():
    target, findings = sys.argv[1], Path.cwd()
    warnings.simplefilter("error")
    warnings.simplefilter("ignore", FlowWarning)
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        Path("corpus").mkdir()
        for number, content in enumerate(seeds()[target]):
            made.put(f"corpus/{number}", content)
            attempt(target, Path("input"), content)  # compiles the kernels before the clock starts
        flags = [
            "-timeout=20",
            "-max_len=8192",
            "-len_control=0",
            f"-artifact_prefix={findings}{os.sep}{target}-",
            *sys.argv[2:],
        ]
        atheris.Setup([sys.argv[0], "corpus", *flags], lambda content: attempt(target, Path("input"), content))
        atheris.Fuzz()


if __name__ == "__main__":
    main()
