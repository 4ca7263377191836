"""Runs programs outside the checkout, so that they see the installed package."""

import shutil
import subprocess

from support import REPOSITORY


def copied_example(name, folder):
    source = REPOSITORY / "examples" / name
    return (shutil.copytree if source.is_dir() else shutil.copy)(source, folder / name)


def output_of(*command, folder, **options):
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=300, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout
