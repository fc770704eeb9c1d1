"""A search's linear algebra takes one thread, and the user's function keeps all of its own."""

import numpy as np
import pytest
from threadpoolctl import ThreadpoolController, threadpool_limits

import islands


@pytest.mark.parametrize(("search", "routine"), [(None, "solve"), (islands.CMAES(), "eigh")])
def test_only_the_search_is_held_to_one_thread(search, routine, monkeypatch):
    libraries = ThreadpoolController().select(user_api="blas")
    if not libraries.info():
        pytest.skip("this numpy's threads cannot be set")
    in_search, in_function, original = set(), set(), getattr(np.linalg, routine)

    def threads():
        return {each["num_threads"] for each in libraries.info()}

    def watched(*arguments):
        in_search.update(threads())
        return original(*arguments)

    def sphere(x):
        in_function.update(threads())
        return (x**2).sum(axis=1)

    monkeypatch.setattr(np.linalg, routine, watched)
    variables = {"x": islands.Real(-1, 2, size=8)}
    problem = islands.Problem(sphere, variables, {"f": "min"}, vectorized=True)
    with threadpool_limits(2, "blas"):
        islands.optimize(problem, search, evaluations=5000, seed=1, runtime="local")
    assert in_search == {1}
    assert in_function == {2}
