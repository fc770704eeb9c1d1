"""Coverage-guided fuzzing. It needs the extra `fuzz`, and is no part of `make test`.

python -m tests.fuzz.formulas -max_total_time=600
python -m tests.fuzz.logs -max_total_time=600
"""
