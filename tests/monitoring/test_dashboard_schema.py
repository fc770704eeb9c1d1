"""The dashboard against Grafana's schema, from which the types of its SDK are generated."""

import enum
import json
import typing

import pytest
from grafana_foundation_sdk.cog import encoder, plugins, runtime
from grafana_foundation_sdk.models import units
from grafana_foundation_sdk.models.dashboard import Dashboard

from monitoring.dashboard import dashboard

plugins.register_default_plugins()


def fits(value, kind):
    origin, parts = typing.get_origin(kind), typing.get_args(kind)
    if origin is typing.Union:
        return any(fits(value, part) for part in parts)
    if origin is typing.Literal:
        return value in parts
    if origin is list:
        return isinstance(value, list) and all(fits(each, parts[0]) for each in value)
    if origin is None and issubclass(kind, enum.Enum):
        return value in [each.value for each in kind]
    if not isinstance(value, origin or kind):
        return False
    fields = typing.get_type_hints(type(value)) if hasattr(value, "to_json") else {}
    return all(fits(getattr(value, name), each) for name, each in fields.items())


def is_within(ours, theirs):
    if isinstance(ours, dict):
        return all(key in theirs and is_within(ours[key], theirs[key]) for key in ours)
    return all(map(is_within, ours, theirs)) if isinstance(ours, list) else ours == theirs


def is_valid(data):
    """The SDK drops the keys that it does not know, so they are missing when it writes."""
    model = Dashboard.from_json(data)
    known_units = vars(units).values()
    return (
        fits(model, Dashboard)
        and is_within(data, json.loads(encoder.JSONEncoder().encode(model)))
        and all(runtime.panelcfg_config(panel.type_val) for panel in model.panels)
        and all(panel.field_config.defaults.unit in known_units for panel in model.panels)
    )


def test_the_dashboard_follows_the_schema():
    assert is_valid(dashboard())


@pytest.mark.parametrize(
    ("right", "wrong"),
    [
        ("legendFormat", "legend"),
        ("palette-classic", "classic"),
        ('"timeseries"', '"time-series"'),
        ("percentunit", "percent-unit"),
        ('"w": 12', '"w": "12"'),
        ('"refresh": 2', '"refresh": 7'),
    ],
)
def test_the_check_finds_a_mistake(right, wrong):
    assert not is_valid(json.loads(json.dumps(dashboard()).replace(right, wrong)))
