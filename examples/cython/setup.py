"""Build with `python setup.py build_ext --inplace`, then try `python -c "import planner; planner.main()"`."""

from Cython.Build import cythonize
from setuptools import setup

import fastppp

setup(name="planner", ext_modules=cythonize("planner.pyx", include_path=[fastppp.get_include()]))
