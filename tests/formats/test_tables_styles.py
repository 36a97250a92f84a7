"""One random model, written in every style that people use, always has the same solutions and prices."""

import itertools
import tempfile
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from relcsp.formats.reading import read_model
from relcsp.model.coding import encode
from tests.brute import solutions
from tests.formats.books import as_folder, as_workbook

pytestmark = pytest.mark.filterwarnings("ignore::relcsp.model.errors.Note")

MODELS, COLOURS, WIDTHS = ["Eco", "Pro", "Max"], ["white", "red", "oak"], [100, 110, 120, 130, 140]
OPTIONS = ["Lamp", "Drawer"]
NAMES = ["Model", "Colour", "Width", *OPTIONS]
STATES = {"standard": ["true"], "optional": ["true", "false"], "absent": ["false"]}


def each_model(items):
    return st.fixed_dictionaries(dict.fromkeys(MODELS, items))


def some_of(values):
    return st.sets(st.sampled_from(values), min_size=1).map(lambda own: [v for v in values if v in own])


RANGES = st.fixed_dictionaries(
    {
        "prices": each_model(st.dictionaries(st.sampled_from(COLOURS), st.integers(2, 9), min_size=1)),
        "widths": each_model(some_of(WIDTHS)),
        "options": each_model(st.tuples(*[st.sampled_from(list(STATES))] * 2)),
        "clashes": st.sets(
            st.tuples(st.sampled_from(COLOURS), st.sampled_from([*WIDTHS, *OPTIONS])), min_size=1, max_size=3
        ),
    }
)


def expected(spec):
    """Each solution, with its price."""
    found = {}
    for model in MODELS:
        options = ([word == "true" for word in STATES[state]] for state in spec["options"][model])
        for colour, width, *chosen in itertools.product(
            spec["prices"][model], spec["widths"][model], *options
        ):
            has = {width, *itertools.compress(OPTIONS, chosen)}
            if not any(colour == own and other in has for own, other in spec["clashes"]):
                found[model, colour, width, *chosen] = (
                    100 * MODELS.index(model) + spec["prices"][model][colour]
                )
    return found


def priced_rows(spec):
    return [[m, colour, str(price)] for m in MODELS for colour, price in spec["prices"][m].items()]


def colours_as_rows(spec):
    return {"Colours": [["Model", "Colour", "Price"], *priced_rows(spec)]}


def colours_with_clutter(spec):
    header, rows = ["Model", "Colour", "Price", "Notes", "Part No"], priced_rows(spec)
    rows = [[m, c, f"€{price}.00", "check" * (i % 2), f"C-{i}"] for i, (m, c, price) in enumerate(rows)]
    total = sum(sum(own.values()) for own in spec["prices"].values())
    rows = [header, ["", "", "EUR"], *rows[:2], header, *rows[2:], ["Total", "", f"€{total}.00"]]
    return {"Colours": [["Our colours"], [], *rows, [], ["Ask the shop before you change these."]]}


def colours_as_a_matrix_of_prices(spec):
    rows = [[m, *(str(spec["prices"][m].get(colour, "-")) for colour in COLOURS)] for m in MODELS]
    return {"Colour prices": [["Model", *COLOURS], *rows]}


def colours_under_a_blank_corner(spec):
    rows = [
        [c, *(f"{own[c]} €" if c in own else "" for own in map(spec["prices"].get, MODELS))] for c in COLOURS
    ]
    return {"Paint": [["", *MODELS], *rows]}


def widths_in_cells(cell):
    return lambda spec: {"Widths": [["Model", "Width"], *([m, cell(spec["widths"][m])] for m in MODELS)]}


def in_runs(widths, spell):
    runs = [list(run) for has, run in itertools.groupby(WIDTHS, widths.__contains__) if has]
    return ", ".join(spell(run[0], run[-1]) if run[1:] else str(run[0]) for run in runs)


def compared(low, high):
    return (
        f"<{high + 5}" if low == WIDTHS[0] else f">={low}" if high == WIDTHS[-1] else f"[{low}..{high + 10})"
    )


def excepted(widths):
    others = [str(width) for width in WIDTHS if width not in widths]
    return f"not {', '.join(others)}" if others else "any"


def widths_as_a_matrix(yes, no):
    def style(spec):
        rows = [[m, *(yes if width in spec["widths"][m] else no for width in WIDTHS)] for m in MODELS]
        return {"Sizes": [["Model", *map(str, WIDTHS)], *rows]}

    return style


def widths_as_exclusions(spec):
    rows = [[m, str(width), "too wide"] for m in MODELS for width in WIDTHS if width not in spec["widths"][m]]
    return {"Width exclusions": [["Model", "Width", "Reason"], *rows]}


def widths_as_requirements(spec):
    rows = [[m, " or ".join(map(str, spec["widths"][m]))] for m in MODELS]
    return {"Dependencies": [["Option", "Requires"], *rows]}


def options_as_rows(spec):
    rows = [[m, *("|".join(STATES[state]) for state in spec["options"][m])] for m in MODELS]
    return {"Extras": [["Model", *OPTIONS], *rows]}


def options_as_a_grid(marks, down):
    def style(spec):
        rows = [[m, *(marks[list(STATES).index(state)] for state in spec["options"][m])] for m in MODELS]
        rows = [["Option" if down else "Model", *OPTIONS], *rows]
        return {"Equipment": list(map(list, zip(*rows, strict=True))) if down else rows}

    return style


def clashes_as_rows(spec):
    def cells(other):
        return [str(other) if other in WIDTHS else "*", *("true" if other == o else "*" for o in OPTIONS)]

    rows = [[colour, *cells(other)] for colour, other in spec["clashes"]]
    return {"forbidden": [["Colour", "Width", *OPTIONS], *rows]}


def clashes_as_pairs(spec):
    return {"Incompatible": [["Option A", "Option B"], *([str(b), a] for a, b in spec["clashes"])]}


def clashes_as_a_square(spec):
    labels = [*COLOURS, *WIDTHS, *OPTIONS]
    rows = [[str(a), *("x" * bool({(a, b), (b, a)} & spec["clashes"]) for b in labels)] for a in labels]
    return {"Conflicts": [["", *map(str, labels)], *rows]}


def clashes_as_rules(spec):
    rows = [
        [f"IF Colour = '{colour}' THEN {f'Width <> {other}' if other in WIDTHS else f'NOT {other}'}", "yes"]
        for colour, other in spec["clashes"]
    ]
    return {"Business Rules": [["Rule", "Active"], ["Model = 'Eco'", "no"], *rows]}


def values_as_domains(_):
    rows = [
        ["Colour", "|".join(COLOURS)],
        ["Width", "100..140 step 10"],
        *([o, "true|false"] for o in OPTIONS),
    ]
    return {"domains": [["variable", "value"], *rows]}


def values_as_choices(_):
    rows = [["Colour", ", ".join(COLOURS)], ["Width", "100 to 140 step 10"]]
    return {"Choices": [["Attribute", "Values"], *rows, *([option, "TRUE, FALSE"] for option in OPTIONS)]}


def values_as_lists(_):
    columns = [["Colour", *COLOURS], ["Width", *map(str, WIDTHS)], *([o, "true", "false"] for o in OPTIONS)]
    return {"Lists": list(map(list, itertools.zip_longest(*columns, fillvalue="")))}


STYLES = [
    [values_as_domains, values_as_choices, values_as_lists],
    [colours_as_rows, colours_with_clutter, colours_as_a_matrix_of_prices, colours_under_a_blank_corner],
    [
        widths_in_cells(lambda widths: "|".join(map(str, widths))),
        widths_in_cells(lambda widths: "; ".join(map(str, widths))),
        widths_in_cells(lambda widths: "\n".join(f"{width} cm" for width in widths)),
        widths_in_cells(lambda widths: in_runs(widths, "{}-{}".format)),
        widths_in_cells(lambda widths: in_runs(widths, compared)),
        widths_in_cells(excepted),
        widths_as_a_matrix("x", ""),
        widths_as_a_matrix("✓", "✗"),
        widths_as_a_matrix("Yes", "No"),
        widths_as_a_matrix("1", "0"),
        widths_as_exclusions,
        widths_as_requirements,
    ],
    [
        options_as_rows,
        options_as_a_grid("SO-", down=False),
        options_as_a_grid(["Standard", "Optional", "n/a"], down=True),
    ],
    [clashes_as_rows, clashes_as_pairs, clashes_as_a_square, clashes_as_rules],
]


def found_in(path):
    model = read_model(path)
    network, codebook = encode(model)
    found = {}
    for solution in map(codebook.solution, solutions(network)):
        key = tuple(solution[name] for name in NAMES)
        assert key not in found
        costs = model.costs["Price"].items()
        found[key] = sum(own.get(solution[name], 0) for name, own in costs)
    return found


@settings(max_examples=8)
@given(RANGES, st.randoms(use_true_random=False))
def test_every_style_gives_the_same_solutions(spec, random):
    """The styles of each part are dealt out in turn, so that every one meets every model."""
    hands = [itertools.cycle(random.sample(styles, len(styles))) for styles in STYLES]
    for turn in range(max(map(len, STYLES))):
        sheets = {"Models": [["Model", "Price"], *([m, str(100 * i)] for i, m in enumerate(MODELS))]}
        for hand in hands:
            sheets |= next(hand)(spec)
        with tempfile.TemporaryDirectory() as place:
            path = (as_workbook if turn % 4 == 0 else as_folder)(sheets, Path(place))
            assert found_in(path) == expected(spec), sheets
