import os
from pathlib import Path

import numpy as np
import pytest

import flowcore
from flowcore import FlowError
from flowcore._language.flowfile import plan_file
from flowcore._language.pipeline import plan_pipe
from flowcore._language.plan import flatten
from support import flow, save


def steps_of(plan):
    return [(step.name, step.given()) for job in plan.jobs for step in flatten(job.steps)]


def planned(text, **options):
    return steps_of(plan_file(save("f.yaml", text), **options))


def test_variables_keep_their_type_or_join_text():
    text = """
        vars: {power: 2, band: [5, 10, 60, 80], name: "p$power"}
        steps:
          - gain: {tpow: $power}
          - bandpass: {corners: $band}
          - write: {path: "$out/${name}_$$.sgy"}
    """
    assert planned(text, texts={"band": "1,2,3,4"}) == [
        ("gain", {"tpow": 2}),
        ("bandpass", {"corners": [1, 2, 3, 4]}),
        ("write", {"path": str(Path("out/f/p2_$.sgy"))}),
    ]
    with pytest.raises(FlowError, match="no variable 'powr'; did you mean 'power'"):
        planned(text, texts={"powr": "3"})


@pytest.mark.parametrize(
    ("condition", "value", "holds"),
    [
        ("$x", "", False),
        ("$x", "it's (odd).sgy", True),
        ("not $x", "", True),
        ("not $x", "a.sgy", False),
        ("not $x", "[]", True),
        ("$x and $x > 2", "", False),
        ("$x", "no", False),
        ("not $x and $x != true", "no", True),
        ("$x == 1.5", "1.50", True),
        ("$x == 'fd' or x == 3", "fd", True),
        ("\"'$x' == 'fd'\"", "' or '1", False),
        ("$x > 2 and $x < 5", "3", True),
        ("no", "1", False),
    ],
)
def test_conditions(condition, value, holds):
    text = f"vars: {{x: null}}\nsteps:\n  - stack\n  - rms-balance:\n    if: {condition}\n"
    assert len(planned(text, texts={"x": value})) == 1 + holds


def test_foreach_include_and_tee(line):
    save("lib/part.yaml", "vars: {scale: 1, power: 0}\nsteps:\n  - gain: {scale: $scale, tpow: $power}\n")
    save(
        "lib/f.yaml",
        """
        jobs:
          test:
            foreach: {scale: [2, 3], power: [0, 1]}
            if: $scale + $power < 4
            steps:
              - read: {path: line.sgy}
              - include: $here/part.yaml
              - tee:
                  - include: {path: part.yaml, vars: {scale: -1, power: 0}}
                  - write: {path: $out/flipped-$scale-$power.sgy}
              - write: {path: $out/kept-$scale-$power.sgy}
          join:
            - read: {path: $out/kept-*-0.sgy}
            - write: {path: $out/joined.su}
        """,
    )
    assert len(flowcore.run("lib/f.yaml").jobs) == 4
    assert np.allclose(flowcore.read("out/f/flipped-2-1.sgy").data, -2 * line.data * line.times)
    assert np.allclose(flowcore.read("out/f/joined.su").data, np.concatenate([2 * line.data, 3 * line.data]))


def test_a_glob_reads_neither_its_own_output_nor_what_an_earlier_run_left(line):
    text = """
        vars: {scales: [1, 2, 3], scale: 0, name: "by-$scale"}
        jobs:
          scan:
            foreach: {scale: $scales}
            steps: [read: {path: line.sgy}, gain: {scale: $scale}, write: {path: $out/$name.sgy}]
          join: [read: {path: $out/**/*.sgy}, write: {path: $out/all.sgy}]
    """
    flowcore.run(save("f.yaml", text), out="o[1]")
    flowcore.run("f.yaml", {"scales": (4, 5)}, out="o[1]")
    assert np.allclose(flowcore.read("o[1]/all.sgy").data, np.concatenate([4 * line.data, 5 * line.data]))


TIDY = "description: Größe\nsteps:\n  - gain:\n      epow: 1e-3\n  - nmo:\n      velocities: 010\n      inverse: no\n"


@pytest.mark.parametrize(
    "saved",
    [
        TIDY.encode("utf-8-sig"),
        TIDY.encode("utf-16"),
        TIDY.encode("cp1252"),
        TIDY.replace("\n", "\r\n").encode(),
        TIDY.replace("\n", "\r").encode(),
        TIDY.replace("      ", "\t\t").replace("  ", "\t").encode(),
        TIDY.replace(": ", ":\t").encode(),
        TIDY.replace(" ", "\xa0").encode(),
    ],
)
@pytest.mark.filterwarnings("ignore:.*not UTF-8")
def test_yaml_however_it_was_saved(saved):
    Path("f.yaml").write_bytes(saved)
    plan = plan_file(Path("f.yaml"))
    assert plan.description == "Größe"
    assert steps_of(plan) == [("gain", {"epow": 0.001}), ("nmo", {"velocities": [10]})]


@pytest.mark.parametrize(
    ("step", "message"),
    [
        ("gian: {tpow: 2}", "f.yaml:3: unknown module 'gian'; did you mean 'gain'?"),
        ("nmo: {velocity: 2000}", "f.yaml:3: nmo: unknown parameter 'velocity'; did you mean 'velocities'?"),
        ("gain:\n      epow: 1\n      tpow: two", "f.yaml:5: gain: 'tpow' should be a number, not 'two'"),
        ("gain: {tpow: true}", "f.yaml:3: gain: 'tpow' should be a number, not true"),
        ("agc: {window: -1}", "f.yaml:3: agc: 'window' should be greater than 0, not -1"),
        ("agc", "f.yaml:3: agc: missing parameter 'window'"),
        ("agc: 0.5", "f.yaml:3: agc: parameters need names, as in `agc: {window: 0.5}`"),
        ("bandpass: {corners: [5, 10, 60]}", "f.yaml:3: bandpass: 'corners' needs 4 values, not 3"),
        ("bandpass: {corners: [5, 10, 60, 200]}", "f.yaml:3: bandpass: the corner 200 Hz is above Nyquist, 125 Hz"),
        ("gain: {tpow: 1, tpow: 2}", "f.yaml:3: 'tpow' is given twice"),
        ("gain: {tpow: $power}", "f.yaml:3: gain: the variable 'power' is not declared"),
        ("gain:\n    tpow: 2", "f.yaml:3: a step is one module"),
        ("gain: {tpow: 2", "not valid YAML"),
        ("gain: !!python/object/apply:os.getcwd []", "f.yaml:3: the tag"),
        ("select: {where: cpd > 0}", "f.yaml:3: select: the traces have no header 'cpd'; did you mean 'cdp'?"),
        ("select: {where: cdp = 1}", "f.yaml:3: select: cannot read the expression"),
        ("select: {where: cdp == '5'}", "f.yaml:3: select: cannot evaluate 'cdp == '5'': it compares text"),
        ("header: {set: {cdp:fldr}}", "f.yaml:3: header:"),
        ("nmo: {velocities: 1500,2400}", "f.yaml:3: nmo: '2400' is no parameter; put a list in brackets"),
        ("sort: {keys: offst}", "did you mean 'offset'"),
        ("sort: {keys: velocity}", "f.yaml:3: sort: the traces have no header 'velocity'"),
        ("stack", "f.yaml:3: stack: the traces are not sorted by cdp (cdp 5 comes again at trace 25); put `sort-cmp`"),
        ("nmo: {table: picks.csv}", "f.yaml:3: nmo: no file picks.csv"),
        ("read: {path: line.sgy}", "f.yaml:3: read: a source would drop the traces"),
        ("write: {path: a.xyz}", "f.yaml:3: write: cannot tell a format"),
        ("write: {path: line.sgy/a.sgy}", "f.yaml:3: write: line.sgy/a.sgy cannot be made"),
        ("write: {path: out.sgy}", "f.yaml:4: write: out.sgy is written twice"),
        ("include: f.yaml", "f.yaml:3: the includes form a loop"),
    ],
)
def test_a_fault_is_placed_before_any_data_moves(line, step, message):
    save("f.yaml", f"steps:\n  - read: {{path: line.sgy}}\n  - {step}\n  - write: {{path: out.sgy}}\n")
    with pytest.raises(FlowError) as caught:
        flowcore.run("f.yaml")
    assert message in str(caught.value).replace(os.sep, "/")
    left = {path.name for path in Path().rglob("*") if path.is_file()}
    assert left - {"report.html", "run.json"} == {"f.yaml", "line.sgy"}


def test_a_later_job_is_checked_against_what_an_earlier_one_will_write(line):
    text = """
        jobs:
          a: [read: {path: line.sgy}, write: {path: a.sgy}]
          b: [read: {path: a.sgy}, select: {where: gx > sy}, bandpass: {corners: [1, 2, 3, 400]}]
    """
    assert "f.yaml:3: bandpass" in flow("check", save("f.yaml", text), status=2).stderr
    assert "no header 'cpd'" in flow("check", save("f.yaml", text.replace("sy", "cpd")), status=2).stderr
    assert not Path("a.sgy").exists()


def nested(prefix, reference):
    levels = [f"  v{n}: {prefix(n)}[{', '.join([reference(n - 1)] * 9)}]" for n in range(1, 12)]
    return "\n".join(["vars:", f"  v0: {prefix(0)}[x]", *levels, "steps: [stack]"])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (nested(lambda n: f"&a{n} ", lambda n: f"*a{n}"), "fewer aliases"),
        (nested(lambda n: "", lambda n: f"$v{n}"), "nest them less"),
        ("vars:\n  v0: x\n" + "".join(f"  v{n + 1}: {f'$v{n}' * 9}\n" for n in range(12)), "nest them less"),
        ("steps: &a [tee: *a]", "fewer aliases"),
        ("steps: " + "[" * 5000, "nests too deeply"),
        ("foreach: {" + ", ".join(f"{v}: {list(range(99))}" for v in "abcdef") + "}\nsteps: [stack]", "the limit"),
        ("steps:\n\t- stack\n  - stack", "tabs and spaces"),
        ("version: 2\nsteps: [stack]", "upgrade"),
    ],
    ids=range(8),
)
def test_vast_or_doubtful_files_are_refused(text, message):
    with pytest.raises(FlowError, match=message):
        planned(text)


def test_includes_that_multiply_are_refused():
    for n in range(20):
        save(f"{n}.yaml", f"steps: [include: {n + 1}.yaml, include: {n + 1}.yaml]" if n < 19 else "steps: [stack]")
    with pytest.raises(FlowError, match="steps at most"):
        plan_file(Path("0.yaml"))


def test_pipe_syntax():
    text = "header set.a=gx-sx set=b=2 | select where='a > 1 or name == \"|\"' | sort keys=-a | write path=007"
    assert steps_of(plan_pipe(text + " format=su")) == [
        ("read", {"path": "-"}),
        ("header", {"set": {"a": "gx-sx", "b": "2"}}),
        ("select", {"where": 'a > 1 or name == "|"'}),
        ("sort", {"keys": ["-a"]}),
        ("write", {"path": "007", "format": "su"}),
    ]
    with pytest.raises(FlowError, match="pipe:2: gain: expected name=value"):
        plan_pipe("stack | gain 2")
