"""What a program prints is read as it was meant, or the evaluation fails."""

import io
import math
import random
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from problems.failure import Failed
from problems.reading.decoding import read_log
from problems.reading.expected import Expected
from problems.reading.patterns import Pattern
from problems.reading.printed import read_printed

NAMES = ["mass", "cost"]


def found(text, names=NAMES, read=None, **options):
    content = text if isinstance(text, bytes) else text.replace(" / ", "\n").encode()
    patterns = {name: Pattern(name, source) for name, source in (read or {}).items()}
    log = read_log(io.BytesIO(content), **options)
    return list(read_printed(log, Expected(names), patterns).values())


def values(*arguments, **options):
    return [each.value for each in found(*arguments, **options)]


@pytest.mark.parametrize(
    "text",
    [
        "1.5 -200",
        "1.5, -2.0D+02\n",
        "1.5 / -200\n",
        "1.5,-200",
        "[1.5, -200]",
        'starting / {"cost": -200, "mass": 1.5, "extra": "x"}',
        "mass = 9\r\nCOST: -2e2 volts\r\nmass = 1.5\r\nbye",
        "cost = -200 / mass = 9\rmass = 4\rmass = 1.5",
        "mass = 1.5, cost = -200",
        "mass=1.5,cost=-200",
        "mass = 1.5 kg cost = -200 USD",
        "mass = 9 / cost = 9 / mass = 1.5; cost = -200;",
        "mass = 0.15Q+01 / cost = \u22120.2d3",
        "mass = 0x1.8p+0 / cost = -200.",
        "\x1b[1;32mmass\x1b[0m = \x1b[1m1.5\x1b[0m / cost = 9\x1b[2K\x1b[1Gcost = -200",
        "12:00:01 iter 1: mass = 9 cost = 9 / 12:00:02 [INFO] iter 2: mass = 1.5 cost = -200",
        "Mass (kg) ....... 1.5 / Cost [USD] : -200",
        "mass =\n\n    1.5000\n\ncost =\n\n  -200\n\n",
        "mass = 1.5 +/- 0.1 / cost = -200 (3 iterations)",
        "dry mass = 7 / mass = 1.5 / cost = -200 / biomass = 3 / mass_flow = 2 / mass flow = 4",
        "residuals: mass = 1e-9, cost = 1e-8 / mass = 1.5 / cost = -200",
        "Final mass = 1.5 / Final cost = -200",
        "mass = 1.5 / cost = -200 / final mass = 1.5 / 3 4",
        "mass = 1.5 at= 1e-3 / cost = -200 from= 0 to= 1",
        "cost,mass / -200,1.5",
        '"Cost";"Mass" / 9;9 / -200;1.5',
        "# iter  cost [USD]  mass [kg] / ------ / 1 9 9 / 2 -200 1.5 / done",
        "| cost | mass | / |---|---| / | -200 | 1.5 |",
        "f\xfcr mass = x\nmass = 1.5\ncost = -200".encode("cp1252"),
        *(
            "mass = 1.5\r\ncost = -200\r\n".encode(each)
            for each in ("utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-8-sig")
        ),
    ],
)
def test_forms_that_are_read(text):
    assert values(text) == [1.5, -200]


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("mass = 9 / cost = 9 / mass = ******** / cost = 2", r"'mass = \*{8}'"),
        ("mass = 9 / cost = 9 / mass = / cost = 2", "value is missing"),
        ("mass = 9 / cost = 9 / mass = diverged / cost = 2", "'diverged' is not a number"),
        ("mass = 9 / cost = 9 / mass = 8 / cost = 8 / mass = 7", "cost does not follow"),
        ("mass = 9 / cost = 9 / " * 1500 + "mass = 7", "cost does not follow"),
        ("mass = 9 / cost = 9 / final mass = 4 / final cost = 2", "either could be mass"),
        ("mass = 9 / cost = 9 / Solver says mass = 4, cost = 2", "either could be"),
        ("mass = 9 / cost = 9 / iter 2: mass = ****, cost = 2", "either could be"),
        ("mass = 9 / cost = 9 / MASS = 4 / COST = 2", None),
        ('mass = 9 / cost = 9 / {"mass": 4, "cost": 2} / done', "either could be"),
        ("mass = 9 / cost = 9 / mass,cost / 4,2", "either could hold"),
        ("mass = 9 / cost = 9 / [4, 2]", "either could hold"),
        ("12,5 / 3,75", "decimal comma"),
        ("12,5 3,75", "decimal comma"),
        ("mass;cost / 12,5;3,75", "decimal comma"),
        ("mass,cost / 12,5,3,75", "decimal comma"),
        ("mass = 1,5 / cost = 2", "decimal comma"),
        *(
            (f"mass = {value} / cost = 2", re.escape(repr(f"mass = {value}")))
            for value in (
                *("1.5k", "1 234", "1\u00a0234.5", "1,234.5", "1'234", "1.5 e+03", "1.5 x 10^3"),
                *("1.5 + 2i", "1/3", "1 h 30 min", "1, 2, 3", "9 -> 4", "1_000", "1.5.2", "2*1.5"),
            )
        ),
        ("mass = 9\x1b[1D4 / cost = 2", "not a number"),
        ("ans =\n\n   1.0e+03 *\n\n    1.2340    5.6780\n", "whole text"),
        ("mass =\n\n   1.0e+03 *\n\n    1.2340\n\ncost = 2", None),
        ("cost_usd,mass_kg / 2,1", "whole text"),
        ("cost,weight / 2,1", "whole text"),
        ("FATAL licence checkout failed / -15, 570", "FATAL licence checkout failed / -15, 570"),
        ("FATAL licence checkout failed / [-15, 570]", "FATAL licence"),
        ("-15, 570 / FATAL licence checkout failed", "FATAL licence"),
        ("iter residual / 50 0.0015", "iter residual / 50 0.0015"),
        ("49 0.002 / 50 0.0015", "were expected"),
        ("computing mass and cost / 1.5 -200", None),
        ("initial mass = 9 / cost = 2", "initial mass = 9"),
        ("ERROR: mass = 0 / cost = 2", "ERROR: mass = 0"),
        ("Results for cost and mass: / 2 1", None),
        ("mass cost / 4 2 / 3 ****", "stars"),
        ("cost mass / 4 2 / 1 1 / timings / 0.1 0.2", "parts it from the header"),
        ("1 2 3", "were expected"),
        ("mass = 1", r"no number for \['cost'\]"),
        ('{"mass": "1", "cost": null}', "not real numbers"),
        ('{"mass": [1, 2], "cost": []}', "2 values for mass"),
    ],
    ids=lambda text: str(text)[-40:],
)
def test_forms_that_fail(text, said):
    with pytest.raises(Failed, match=said):
        found(text)


@pytest.mark.parametrize(
    "word", ["-nan(ind)", "NaN", "-1.#IND00", "1.#QNAN", "1.#INF00e+000", "-Infinity", "∞", "NaNQ"]
)
def test_what_stands_for_no_number_is_not_finite(word):
    assert not math.isfinite(values(f"mass = 9 / cost = 9 / mass = {word} / cost = 2")[0])


def test_fortran_drops_the_e():
    assert values("mass = 0.1234-104 / cost = -.5+100") == [0.1234e-104, -0.5e100]


def test_names_that_contain_or_resemble_each_other():
    text = "dry mass = 1 / mass = 2 / T = 3 / t = 4 / größe = 5"
    names = ["dry mass", "mass", "T", "t", "größe"]
    for encoding in ("utf-8", "utf-16"):
        assert values(text.replace(" / ", "\n").encode(encoding), names) == [1, 2, 3, 4, 5]


@pytest.mark.parametrize(
    ("rest", "unit"),
    [("mW", "mW"), ("µW,", "uW"), ("[kg]", "kg"), ("k Ohm", "k ohm"), ("Seconds", "second")]
    + [(rest, "") for rest in ("", "converged", "(diverged)", "at t=3", "in 3 steps", "n = 3")],
)
def test_the_unit_after_a_value(rest, unit):
    assert found(f"mass = 1 {rest}", ["mass"])[0].unit == unit


def test_a_cut_log_neither_shortens_a_number_nor_has_its_rows_read_without_their_header():
    with pytest.raises(Failed):
        found("biomass = 123456 / cost = 2", limit=22)
    with pytest.raises(Failed, match="bare numbers count only"):
        found("cost,mass\n" + "9.0,9.0\n" * 50 + "2,1", limit=5)
    assert values("größe = 1\n".encode() * 50 + b"mass = 1\ncost = 2", limit=37) == [1, 2]


@pytest.mark.parametrize(
    ("pattern", "text", "expected"),
    [
        (r"Cd\s*=\s*(\S+)", "Cd = 9 / a Cd = 1.5D-2, Cl = 3", 0.015),
        (r"^\s*(\d+) total", "9 total /  4 total / grand total", 4),
        (r"Cd = (\S+)", "Cd = 12,5", 12.5),
        (r"Cd = (\d+) \(final\)", "Cd = 4 (final) / Cd = 3 (check)", 4),
        (r"Cd = .{5}(.{5})", "Cd = 1.000-2.503.000", -2.5),
        (r"Cd = ([\d.]+)", "Cd = 9 / Cd = *****", "later value"),
        (r"Cd = ([\d.]+)", "Cd = 9 / Cd = -4", "later value"),
        (r"Cd = ([\d.]+)", "Cd = 1.5e-3", "takes only '1.5'"),
        (r"Cd = (\d+)", "Cd = 12,5", "takes only '12'"),
        (r"Cd = (\S+)", "Cd = 1 234", "takes only '1'"),
        (r"Cd.*(\d\.\d+)", "Cd = 12.5", "takes only '2.5'"),
        (r"Cd = (\S+)", "Cd = 1,234", "thousands"),
        (r"Cd = (\S+)", "Cl = 1", "nothing that matches"),
    ],
)
def test_a_pattern_takes_the_whole_of_the_last_value(pattern, text, expected):
    if isinstance(expected, str):
        with pytest.raises(Failed, match=expected):
            found(text, ["drag"], {"drag": pattern})
    else:
        assert values(f"mass = 1 / {text}", ["mass", "drag"], {"drag": pattern}) == [1, expected]


def fortran(value):
    digits, exponent = f"{abs(value):.5e}".split("e")
    power = int(exponent) + 1
    return f"{'-' * (value < 0)}0.{digits.replace('.', '')}{'D' * (abs(power) < 100)}{power:+03}"


NUMBER_STYLES = [
    repr,
    fortran,
    "{:.5e}".format,
    "{:+.6G}".format,
    float.hex,
    lambda value: repr(value).replace("-", "\u2212"),
    lambda value: f"\x1b[31m{value!r}\x1b[0m",
    lambda value: repr(value).replace(".", ","),
    lambda value: f"{value:,}",
    lambda value: f"{value:,}".replace(",", "\u00a0"),
    lambda value: f"{value:,}".translate({44: ".", 46: ","}),
    lambda value: repr(value) if abs(value) < 100 else "********",
]
LINE_STYLES = [
    "mass = {m}\ncost = {c}",
    " cost: {c} USD\n mass: {m} kg",
    "mass={m}, cost={c}",
    "[INFO] iter {i}: mass = {m}  cost = {c}",
    "Final mass = {m}\nFinal cost = {c}",
    "MASS ...... {m}\nCOST ...... {c}",
    "mass =\n\n   {m}\n\ncost =\n\n   {c}\n",
    '{{"cost": {c}, "mass": {m}}}',
    "cost\tmass\n{c}\t{m}",
    "cost;mass\n{c};{m}",
]
NOISE = ["", "done", "biomass = 7", "cost_limit = 8", "elapsed 3.2 s", "dry mass = 6", "== 50% =="]


def test_what_is_stored_is_the_true_value_or_a_failure():
    rng, read = random.Random(1), 0
    for _ in range(4000):
        number, styles, lines = rng.choice(NUMBER_STYLES), rng.choices(LINE_STYLES, k=2), []
        last, mixed = rng.randrange(4), rng.random() < 0.3
        for iteration in range(last + 1):
            powers = rng.choices([-110, -8, -5, -4, -3, -1, 0, 2, 105], k=2)
            true = [float(f"{rng.randint(-999_999, 999_999)}e{power}") for power in powers]
            style = styles[mixed and iteration == last]
            lines += rng.choices(NOISE, k=rng.randrange(3))
            lines.append(style.format(m=number(true[0]), c=number(true[1]), i=iteration))
        text = "\n".join(lines + rng.choices(NOISE, k=rng.randrange(2)))
        text = text.replace("\n", rng.choice(["\n", "\r\n", "\r"]))
        try:
            stored = values(text.encode(rng.choice(["utf-8", "utf-16", "utf-16-le", "utf-8-sig"])))
        except Failed:
            continue
        assert stored == true, text
        read += 1
    assert read > 1500


@pytest.mark.parametrize(
    "line",
    ["gain: 144 MHz 9.7 dBi", "gain = 9.1 dBi 9.9 dBi", "gain = 50.1 + j3.2", "gain = 3 in 4 in"],
)
def test_a_second_number_fails_with_its_line(line):
    with pytest.raises(Failed, match=re.escape(repr(line))):
        found(line, ["gain"])


UNITS = st.sampled_from(["", " dBi", " MHz", " m/s^2", " [kg]", " kN*m", " %", " °C"])
LINKS = [" ", ", ", "; ", "\t", " | ", " -> ", " = ", ": ", " + j", " - ", " (", " to ", " or "]
LINKS += [" gives ", " value = ", " /", " ... ", " peak ", " ~", " $"]
REMARKS = [" at {}", " @ {}", " after {} steps", " ({} iterations)", " (limit {})", ", f = {}"]
REMARKS += ["  # was {}", " +/- {}"]


@settings(max_examples=400)
@given(UNITS, st.sampled_from(LINKS), UNITS, st.sampled_from(["9.7", "-3", "1e-4", ".5"]))
def test_of_two_numbers_that_could_each_be_the_value_none_is_taken(unit, link, other_unit, other):
    with pytest.raises(Failed, match="gain"):
        found(f"gain = 144{unit}{link}{other}{other_unit}".encode(), ["gain"])


@given(UNITS, st.sampled_from(REMARKS), UNITS)
def test_a_number_that_says_what_it_is_leaves_the_value_readable(unit, remark, other_unit):
    assert values(f"gain = 9.7{unit}{remark.format(144)}{other_unit}", ["gain"]) == [9.7]


@pytest.mark.parametrize(
    "label",
    [
        *(
            "total mass =",
            "Total Mass:",
            "dry mass =",
            "total_mass =",
            "totalMass =",
            "model.mass =",
        ),
        *("mass (total) =", "mass of the part =", "summary: mass =", "Gesamt mass ......"),
    ],
)
def test_a_later_label_that_could_be_the_result_fails_with_a_pattern_that_settles_it(label):
    text = f"mass = 0 / cost = 2 / solving / {label} 12.5 / done"
    with pytest.raises(Failed, match=f"'mass = 0'.*'{re.escape(label)} 12.5'") as caught:
        found(text)
    read = eval(str(caught.value).partition("read=")[2])
    assert values(text, read=read) == [12.5, 2]


@pytest.mark.parametrize("text", ["fits = TRUE / leaks: no", "fits,leaks / yes,False"])
def test_true_and_false_are_numbers_except_for_a_constraint_that_is_only_a_name(text):
    assert values(text, ["fits", "leaks"]) == [1, 0]
    log = read_log(io.BytesIO(text.replace(" / ", "\n").encode()))
    with pytest.raises(Failed, match="'fits == true'"):
        read_printed(log, Expected(["fits", "leaks"], limits={"fits"}), {})
