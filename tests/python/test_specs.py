"""Every shipped spec through SymEngine and the JSON Schema. `examples/run symengine` runs this."""

import json
import os
import subprocess
import sys
from pathlib import Path

import jsonschema
import pytest
import yaml

ROOT = Path(__file__).parents[2]
SPECS = sorted([*ROOT.glob("specs/**/*.yaml"), *ROOT.glob("templates/starters/*.yaml")])
#: Two steps of `sqp` turn the last bit of this one's data into the third digit, so `ipm` shows its derivatives.
SENSITIVE = ROOT / "templates/starters/race_car.yaml"


def solvesmith(*arguments):
    environment = os.environ | {"SOLVESMITH_PYTHON": sys.executable}
    done = subprocess.run([os.environ["SOLVESMITH"], *arguments], env=environment, stdout=subprocess.PIPE, check=False)
    return json.loads(done.stdout)


@pytest.mark.parametrize("spec", SPECS, ids=lambda path: path.stem)
def test_both_differentiators_agree(spec):
    def both(*flags):
        command = ["solve", spec, "--generic", "--json", *flags]
        builtin, other = solvesmith(*command), solvesmith(*command, "--differentiator=symengine")
        assert other["status"] == builtin["status"]
        return builtin, other

    def assert_agree(builtin, other, tolerance):
        assert other["objective"] == pytest.approx(builtin["objective"], rel=tolerance, abs=1e-5)

    steady = ["--set=solver.algorithm=ipm"] if spec == SENSITIVE else []
    assert_agree(*both("--set=solver.max_iterations=2", *steady), 1e-6)
    builtin, other = both()
    assert builtin["status"] == "solved"
    if "obstacles:" in spec.read_text() and max(builtin["iterations"], other["iterations"]) > 1000:
        # Over so many iterations rounding decides which way round the path goes.
        assert_agree(*both("--set=solver.max_iterations=50"), 1e-4)
    else:
        # It can send any nonconvex solve to a neighbouring minimum.
        assert_agree(builtin, other, 2e-2)


def test_names_never_reach_python_as_code(tmp_path):
    spec = tmp_path / "spec.yaml"
    spec.write_text("{variables: [exit, E, I], minimize: (exit - 1)^4 + exp(E) - 2*E + (I - 2)^2}")
    assert solvesmith("solve", spec, "--generic", "--json", "--differentiator=symengine")["status"] == "solved"


def test_the_schema_accepts_the_specs_and_refuses_a_misspelling():
    schema = solvesmith("schema")
    for spec in SPECS:
        jsonschema.validate(yaml.safe_load(spec.read_text()), schema)
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate({"variables": {"x": {"mni": 0}}}, schema)
