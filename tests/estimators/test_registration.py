"""A new estimator is one module and one line. Its flag, config key and help follow."""

import shutil
import subprocess
import sys

import pytest
from samples import ROOT

MODULE = '''
from dataclasses import dataclass

from pdmp.core.options import option
from pdmp.estimators.estimator import Estimator, UnroundedRate
from pdmp.numerics.intervals import normal_interval


@dataclass(frozen=True)
class Flat(Estimator):
    """Jumps over time at risk."""

    factor: float = option("A multiplier.", "X", {"type": "number"}, 1.0)

    def fit(self, sojourns, confidence=0.95):
        rate = FlatRate(sojourns, confidence)
        rate.factor, rate.end[list(rate.risks)] = self.factor, 1.0
        return rate


class FlatRate(UnroundedRate):
    def evaluate_state(self, state, times, banded):
        risk = self.risks[state]
        rate = 0 * times + self.factor * len(risk.event_times) / risk.time_at_risk(risk.time[-1])
        return normal_interval(rate, rate**2 / len(risk.event_times), self.confidence)
'''
PROGRAM = """
import pdmp, pytest
from pdmp.cli.main import main
from pdmp.study.config.loading import load_config

assert "factor: A multiplier." in pdmp.estimate.__doc__
load_config([], {"estimators": {"mine": {"method": "flat", "factor": 2}}})
with pytest.raises(pdmp.InputError, match="expected a number"):
    load_config([], {"estimators": {"mine": {"method": "flat", "factor": "two"}}})
with pytest.raises(pdmp.InputError, match="flat method cannot honour frequencies"):
    pdmp.estimate(pdmp.read_jumps("in.csv").assign(case_weight=2), "flat")
main("estimate in.csv --method flat --factor 4 --format csv".split())
"""


@pytest.mark.slow
def test_one_module_and_one_line(tmp_path):
    package = shutil.copytree(ROOT / "pdmp", tmp_path / "pdmp")
    (tmp_path / "workflow").symlink_to(ROOT / "workflow")
    (package / "estimators" / "flat.py").write_text(MODULE)
    registry = package / "estimators" / "methods.py"
    registry.write_text(
        registry.read_text().replace("METHODS = {", 'METHODS = {"flat": "flat.Flat",')
    )
    (tmp_path / "in.csv").write_text("state,duration\na,0.3\na,1.7\n")
    done = subprocess.run(
        [sys.executable, "-c", PROGRAM], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.stdout.splitlines()[1:], done.stderr
    assert done.stdout.splitlines()[1].startswith("a,4.0,")
