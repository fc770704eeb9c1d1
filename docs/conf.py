"""The manual's site. Its reference is made from the docstrings, the help and the metrics."""

import inspect
import logging
import pkgutil
import re
import typing
from collections.abc import Iterator

import typer
from docutils import nodes
from sphinx.util.docutils import SphinxDirective

import islands
from islands.cli.main import app
from monitoring import exporter
from monitoring.summary import Summary

project, release = "Islands", islands.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme, html_title, html_show_copyright = "furo", f"Islands {release}", False
myst_heading_anchors = 3
default_role = "literal"  # the docstrings have Markdown's backticks
autodoc_typehints, autodoc_member_order = "none", "bysource"
napoleon_use_ivar = True
WITH_MEMBERS = ("Study", "Result", "Designs")
NOT_MADE_BY_USERS = ("Result", "Designs", "Verification", "Prediction")


class Generated(SphinxDirective):
    """Markdown that the subclass writes."""

    optional_arguments, final_argument_whitespace = 1, True

    def run(self) -> list[nodes.Node]:
        return self.parse_text_to_nodes("\n".join(self.lines()), allow_section_headings=True)


class Public(Generated):
    def lines(self) -> Iterator[str]:
        yield "```{eval-rst}"
        for name in self.arguments[0].split():
            is_class = inspect.isclass(pkgutil.resolve_name(f"islands.{name}"))
            hidden = "()" * name.endswith(NOT_MADE_BY_USERS)
            yield f".. auto{'class' if is_class else 'function'}:: islands.{name}{hidden}"
            yield "   :members:\n" if name in WITH_MEMBERS else ""
        yield "```"


class SummaryKeys(Generated):
    def lines(self, kind: type = Summary, indent: str = "") -> Iterator[str]:
        """Each key, with the comment beside it in the source."""
        remarks = dict(re.findall(r"(?m)^ +(\w+): .*?  # (.*)", inspect.getsource(kind)))
        for key, hint in typing.get_type_hints(kind).items():
            inner = [each for each in (hint, *typing.get_args(hint)) if typing.is_typeddict(each)]
            words = [remarks.get(key), *(each.__doc__ for each in inner)]
            said = ". ".join(filter(None, words))
            yield f"{indent}- `{key}`{': ' * bool(said)}{said}"
            for each in inner:
                yield from self.lines(each, indent + "  ")


class Commands(Generated):
    def lines(self) -> Iterator[str]:
        group = typer.main.get_command(app)
        for name, command in group.commands.items():
            context = command.make_context(f"islands {name}", [], resilient_parsing=True)
            yield f"## islands {name}\n\n```text\n{command.get_help(context)}\n```"


class Metrics(Generated):
    def lines(self) -> Iterator[str]:
        logging.getLogger("islands").setLevel(logging.ERROR)
        problem, search = islands.benchmark("zdt1"), islands.NSGA2()
        summary = islands.optimize(problem, search, evaluations=2, runtime="local").summary
        yield "| Metric | Further labels | Meaning |\n|---|---|---|"
        for each in exporter.metrics(summary, with_empty=True):
            name = each.name + "_total" * (each.type == "counter")
            yield f"| `{name}` | {', '.join(each._labelnames[1:])} | {each.documentation} |"  # noqa: SLF001


def setup(sphinx: typing.Any) -> None:
    kinds = {
        "public": Public,
        "summary-keys": SummaryKeys,
        "commands": Commands,
        "metrics": Metrics,
    }
    for name, kind in kinds.items():
        sphinx.add_directive(name, kind)
