"""Any text is a formula, a rule and a constraint with a value, or is refused with a ValueError."""

import sys
import warnings

import atheris
import numpy as np

with atheris.instrument_imports(include=["problems.language", "problems.structure"]):
    import islands
    from problems.language.conditions import Condition
    from problems.language.parser import Parser, errors_at
    from problems.schema import Schema
    from problems.structure import Raw

VARIABLES = {
    "a": islands.Real(-1, 1),
    "x": islands.Integer(0, 4, 3),
    "on": islands.Binary(),
    "t": islands.Real(1, 2, when="on"),
    "k": islands.Choice(["s", "m", 2], ordered=True),
    "ks": islands.Choice(["s", "m"], 3),
}
CASES = {"hot": {"load": 1}, "cold": {"load": -2}}
SPACE = Schema(VARIABLES, {"f": "min"}, [], False).space
GENES = SPACE.sample(4, np.random.default_rng(0))
RAW = Raw(
    np.array([[[1, 0, 2], [np.nan, -1, 1e200]], [[3, 4, 5], [0, 0, 0]]] * 2), ["f", "y[0]", "y[1]"]
)
NAMES = "a x on t k ks f y load 's' 'm' 'hot' 0 1 2 0.1 -1 1e308 pi true"
SIGNS = "( ) [ ] , : + - * / // % ** < <= > >= == != in not and or [0] [-1] [1:]"
WORDS = f"{NAMES} {SIGNS} sum( min( max( mean( std( abs( sqrt( log( exp( tan(".split()


def attempt(data):
    """Low bytes stand for whole words, so that most inputs get past Python's parser."""
    text = "".join(f" {WORDS[e]}" if e < len(WORDS) else chr(e - len(WORDS)) for e in data)
    try:
        with errors_at("rule"):
            Condition(text, Parser(SPACE))(GENES)
    except ValueError as error:
        check(error)
    for constraints, derived in (([text], {}), ([], {"z": text})):
        try:
            schema = Schema(
                VARIABLES, {"f": "min"}, constraints, False, (), ["f", "y"], derived, CASES
            )
            schema.structure.check_meaning()
        except ValueError as error:
            check(error)
        else:
            found = schema.structure.assess(GENES, RAW)
            assert found.outputs.shape == (4, 1 + len(constraints))
            for failure in found.failures.values():
                check(failure.message)


def check(refusal):
    """It must be in our words, and not in numpy's."""
    why = str(refusal).rpartition("': ")[2]
    assert not any(each in why for each in ("operands", "shape", "axis", "ufunc", "array")), refusal


if __name__ == "__main__":
    warnings.simplefilter("error", RuntimeWarning)
    atheris.Setup([*sys.argv, "-max_len=48", "-timeout=20"], attempt)
    atheris.Fuzz()
