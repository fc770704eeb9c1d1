"""A stored algorithm as an object again. A user's own class may not be at hand."""

from collections.abc import Iterator
from typing import Any

from islands.algorithms import ALGORITHMS
from islands.algorithms.protocol import Algorithm, Search, Task
from islands.operators.variation.options import OPERATORS
from topology.checking import checked
from topology.graph import Topology


@checked(kw_only=True)
class Absent(Algorithm):
    """Enough of an algorithm to open the run's result."""

    description: dict[str, Any]
    class_name: str | None

    @property
    def key(self) -> str:  # type: ignore[override]
        return str(self.description["kind"])

    def describe(self) -> dict[str, Any]:
        return self.description

    def new_search(self, task: Task) -> Search[Any]:
        name = f"the class {self.class_name}" if self.class_name else f"the algorithm {self.key!r}"
        raise ValueError(f"it needs {name}; import that, or give the topology again")


def own_classes(topology: Topology) -> dict[str, str]:
    """By island, for those that are not ours."""
    names = {}
    for island in topology.islands:
        algorithm = island.algorithm
        if isinstance(algorithm, Absent):
            names[island.name] = algorithm.class_name or ""
        elif not type(algorithm).__module__.startswith("islands."):
            names[island.name] = _name(type(algorithm))
    return names


def restore(description: dict[str, Any], class_name: str | None) -> Algorithm:
    """Nothing is imported, since opening a run must not run the user's code."""
    if class_name:
        found = [each for each in _subclasses(Algorithm) if _name(each) == class_name]
    elif description["kind"] in ALGORITHMS:
        found = [ALGORITHMS[description["kind"]]]
    else:
        found = [e for e in _subclasses(Algorithm) if vars(e).get("key") == description["kind"]]
    try:
        algorithm: Algorithm = found[-1](**_options(description))
    except (LookupError, ValueError):
        population = description["population"]
        return Absent(population=population, description=description, class_name=class_name or None)
    return algorithm


def _options(description: dict[str, Any]) -> dict[str, Any]:
    options = {name: value for name, value in description.items() if name != "kind"}
    for role, kinds in OPERATORS.items():
        if isinstance(options.get(role), dict):
            options[role] = kinds[options[role]["kind"]](**_options(options[role]))
    return options


def _subclasses(base: type[Algorithm]) -> Iterator[type[Algorithm]]:
    for each in base.__subclasses__():
        yield from (each, *_subclasses(each))


def _name(cls: type) -> str:
    return f"{cls.__module__}.{cls.__qualname__}"
