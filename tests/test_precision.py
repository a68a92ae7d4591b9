"""texgen works in full float32, and leaves torch's switches readable and as they were."""

import json
import subprocess
import sys

import pytest

CHOICES = {
    "nothing": "pass",
    "older": "torch.set_float32_matmul_precision('high')",
    "older, off": "backends.cudnn.allow_tf32 = False",
    "newer": "backends.fp32_precision = 'tf32'",
    "newer, off": "backends.fp32_precision = 'ieee'",
    "newer, one switch": "backends.cudnn.conv.fp32_precision = 'ieee'",
}
# Not every state of the switches can be set again, so each case has a fork of a new process.
PROGRAM = """
import json, multiprocessing, sys, torch
from torch import backends
from texgen.runtime import reproducible, seeded
from texgen.samplers import HMC, State

NAMES = [
    *(f"backends.{name}.fp32_precision" for name in sys.argv[2:]),
    *("backends.cudnn.allow_tf32", "backends.cuda.matmul.allow_tf32"),
    *("torch.get_float32_matmul_precision()", "backends.cudnn.deterministic"),
]

def read():
    found = {}
    for name in NAMES:
        try:
            found[name.removeprefix("backends.").removesuffix(".fp32_precision")] = eval(name)
        except RuntimeError:
            found[name.removeprefix("backends.")] = "raises"
    return found

def case(choice, gpu):
    torch.cuda.is_initialized = lambda: gpu
    usual, inside = read(), []
    exec(choice)
    before = read()
    def energy(x):
        inside.append(read())
        return x.square().sum((1, 2, 3))
    with reproducible():
        HMC(leapfrog_steps=1).step(energy, State(torch.zeros(1, 1, 2, 2)), seeded(0))
    after = read()
    backends.fp32_precision = "none"
    return dict(usual=usual, before=before, inside=inside[-1], after=after, undone=read())

cases = [(choice, gpu) for choice in json.loads(sys.argv[1]) for gpu in (False, True)]
with multiprocessing.get_context("fork").Pool(1, maxtasksperchild=1) as pool:
    print(json.dumps(pool.starmap(case, cases, 1)))
"""
PRODUCTS, CUDNN = ("cuda.matmul", "mkldnn.matmul", "mkldnn.conv"), ("cudnn.conv", "cudnn.rnn")

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs fork")


@pytest.fixture(scope="module")
def readings():
    arguments = json.dumps(list(CHOICES.values())), *PRODUCTS, *CUDNN
    printed = subprocess.check_output([sys.executable, "-c", PROGRAM, *arguments])
    cases = [(choice, gpu) for choice in CHOICES for gpu in (False, True)]
    return dict(zip(cases, json.loads(printed), strict=True))


@pytest.mark.parametrize("gpu", [False, True])
@pytest.mark.parametrize("choice", CHOICES)
def test_hmc_runs_in_full_precision_whatever_the_program_chose(readings, choice, gpu):
    found = readings[choice, gpu]
    before, inside = found["before"], found["inside"]
    assert {inside[name] for name in PRODUCTS + CUDNN * gpu} == {"ieee"}
    assert inside["cuda.matmul.allow_tf32"] is False and inside["cudnn.deterministic"] is gpu
    assert [name for name in inside if inside[name] == "raises" != before[name]] == []
    assert found["after"] == before
    if "backends.fp32_precision" in CHOICES[choice]:
        assert found["undone"] == found["usual"]
