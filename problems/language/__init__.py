"""The one language of rules, conditions, formulas and constraints. It is never run as code."""
