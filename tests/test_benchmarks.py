"""The benchmarks take too long to run with the tests, so this only keeps them in step with the code's names."""

import pkgutil
from importlib import import_module

import pytest

import benchmarks


@pytest.mark.parametrize("name", [module.name for module in pkgutil.iter_modules(benchmarks.__path__)])
def test_a_benchmark_can_be_imported_and_says_what_it_measures(name):
    assert import_module(f"benchmarks.{name}").__doc__
