"""The model-based search. Only `search.py` may be imported before a run needs scipy."""
