"""The choice of vector path, and what merging a topic into one module relies on."""

import os
import re
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest

from fastppp._ext import cpu
from support import REPOSITORY

CPU_INFO = Path("/proc/cpuinfo")


@pytest.mark.skipif(not CPU_INFO.exists(), reason="only Linux lists the processor's features")
def test_the_supported_paths_are_those_of_the_processor():
    features = set(CPU_INFO.read_text().split()) if os.uname().machine == "x86_64" else set()
    expected = ["baseline"]
    if {"avx2", "fma", "bmi1", "bmi2", "abm"} <= features:
        expected.append("avx2")
        if {"avx512f", "avx512dq"} <= features:
            expected.append("avx512")
    assert list(cpu.SUPPORTED_PATHS) == expected


@pytest.mark.parametrize("cap", ["", "avx512", " AVX2 ", "baseline"])
def test_the_environment_caps_the_path(cap):
    command = [sys.executable, "-c", "from fastppp._ext import cpu; print(cpu.VECTOR_PATH)"]
    chosen = subprocess.check_output(command, env=os.environ | {"FASTPPP_SIMD": cap}, text=True).strip()
    name = cap.strip().lower()
    assert chosen == (name if name in cpu.SUPPORTED_PATHS else cpu.SUPPORTED_PATHS[-1])


@pytest.mark.skipif(not (REPOSITORY / "ext").exists(), reason="it needs the source")
def test_no_two_headers_define_the_same_macro():
    """A module includes the headers of several algorithms, and C would take the last value with only a warning."""
    headers = [header.read_text(encoding="utf-8") for header in (REPOSITORY / "ext").glob("*/*.h")]
    macros = Counter(name for text in headers for name in set(re.findall(r"^#define (\w+)", text, re.MULTILINE)))
    assert macros["FP_PADDING"] == 1
    assert [name for name, count in macros.items() if count > 1] == []
