"""How an input was understood."""

import textwrap
from typing import TYPE_CHECKING, Any

import numpy as np

from relcsp.model import coding
from relcsp.model.declarations import DEFINITION, Model
from relcsp.model.values import Domain, Ranges, counted

if TYPE_CHECKING:
    from relcsp.formats.tables.understanding import TableReading, Understanding

_MOST_LISTED, _MOST_VALUES = 200, 8
_ROLES = {
    "allowed": "allowed rows",
    "forbidden": "forbidden rows",
    "domains": "declares values",
    "rules": "rules",
    "ignore": "left out",
    None: "not read",
}


class Description:
    """How each sheet, column and notation of an input was understood. Print it, or take `to_dict()`."""

    def __init__(self, model: Model | None, understanding: "Understanding | None") -> None:
        self._facts: dict[str, Any] = {"variables": [], "costs": [], "tables": [], "doubts": []}
        self._facts |= _model_facts(model) if model else {}
        self._facts |= _reading_facts(understanding) if understanding else {}

    def to_dict(self) -> dict[str, Any]:
        """What `describe --json` prints: `tables`, `variables`, `costs` and `doubts`, among others."""
        return self._facts

    def __repr__(self) -> str:
        facts = self._facts
        lines = [line for table in facts["tables"][:_MOST_LISTED] for line in (*_table_lines(table), "")]
        lines += _more(facts["tables"], "tables")
        if facts["variables"]:
            lines += [
                _summary(facts),
                *_aligned([_variable_cells(v) for v in facts["variables"][:_MOST_LISTED]]),
            ]
            lines += [*_more(facts["variables"], "variables"), ""]
        for doubt in facts["doubts"]:
            lines += [
                *_wrapped(f"{doubt['status']}: {doubt['text']}", ""),
                *(f"  {s}" for s in doubt["lines"]),
            ]
        if facts["doubts"]:
            lines.append(f"To settle one, add one of its lines to {facts['settings']}, which --write makes.")
        elif facts["tables"]:
            lines.append("Nothing is in doubt.")
        # Control characters in a user's text would act on the terminal.
        return "\n".join("".join(c if c.isprintable() else repr(c)[1:-1] for c in s) for s in lines).rstrip()


def describe(model: Model) -> Description:
    return Description(model, model.understanding)


def _model_facts(model: Model) -> dict[str, Any]:
    variables = [
        _variable_facts(name, d, model)
        for name, d in coding.domains(model).items()
        if name not in model.hidden
    ]
    constraints = {*model.meanings, *(item.name for item in (*model.listings, *model.rules))} - {DEFINITION}
    return {
        "language": model.language,
        "variables": variables,
        "constraints": len(constraints),
        "objective": model.goal and ("maximise" if model.goal.maximize else "minimise"),
        "costs": list(model.costs),
        "details": list(model.details),
    }


def _variable_facts(name: str, domain: Domain, model: Model) -> dict[str, Any]:
    if isinstance(domain, Ranges) and domain.size > _MOST_VALUES:
        shown = [
            f"{r[0]}{f'..{r[-1]}' * (len(r) > 1)}{f' step {r.step}' * (r.step > 1)}"
            for r in domain.ranges[: _MOST_VALUES + 1]
        ]
    else:
        spellings = model.spellings.get(name, {})
        values = domain.at(np.arange(min(domain.size, _MOST_VALUES + 1))).tolist()
        shown = [
            spellings.get(v) or (str(v).lower().removesuffix(".0") if not isinstance(v, str) else v or '""')
            for v in values
        ]
    values_text = ", ".join(shown[:_MOST_VALUES]) + ", ..." * (len(shown) > _MOST_VALUES)
    kind = "versions" if name in model.versions else domain.kind
    return {"name": name, "kind": kind, "size": domain.size, "values": values_text}


def _reading_facts(understanding: "Understanding") -> dict[str, Any]:
    remarks = {(r.text, *r.lines()): r for r in understanding.remarks if r.basis.value != "concluded"}
    doubts = [{"status": r.basis.value, "text": r.text, "lines": r.lines()} for r in remarks.values()]
    conclusions = understanding.conclusions()
    tables = [
        _table_facts(table, understanding, [remark.within(table) for remark in conclusions.get(table, ())])
        for table in understanding.tables.met.values()
    ]
    return {
        "settings": str(understanding.file),
        "flags": understanding.flags,
        "tables": tables,
        "doubts": doubts,
    }


def _table_facts(table: "TableReading", understanding: "Understanding", reasons: list[str]) -> dict[str, Any]:
    shape, columns = understanding.shapes.get(table), []
    for title, variable in shape.columns.items() if shape else ():
        settings = table.column(title).settings()
        role = settings.pop("role", None) or "variable"
        columns.append({"name": title, "role": role, "variable": variable, "settings": settings})
    settings = table.settings()
    return {
        "name": table.key[-1],
        "where": table.where,
        "role": settings.pop("role", None),
        "rows": shape and sum(shape.rows),
        "settings": settings,
        "columns": columns,
        "concluded": reasons,
    }


def _table_lines(table: dict[str, Any]) -> list[str]:
    settings = {
        key: value
        for key, value in table["settings"].items()
        if (key, value) not in (("header", [1]), ("layout", "rows"))
    }
    role = "several tables" if settings.get("split") and table["rows"] is None else _ROLES[table["role"]]
    if settings.get("layout") in ("pairs", "square"):
        role = "pairs of values"
    size = "" if table["rows"] is None else f" ({table['rows']:,})"
    lines = [f"{table['name']}: {role}{size}"]
    lines += _wrapped(_settings(settings), "  ")
    cells = []
    for column in table["columns"][:_MOST_LISTED]:
        renamed = column["variable"] not in (None, column["name"]) and "name" not in column["settings"]
        cells.append(
            [
                column["name"],
                column["role"],
                _settings(column["settings"] | ({"name": column["variable"]} if renamed else {})),
            ]
        )
    lines += [*_aligned(cells), *_more(table["columns"], "columns")]
    for reason in table["concluded"]:
        lines += _wrapped(f"- {reason}", "  ")
    return lines


def _settings(settings: dict[str, Any]) -> str:
    from relcsp.formats.tables.understanding import toml_value

    return ", ".join(f"{key} = {toml_value(value)}" for key, value in settings.items())


def _summary(facts: dict[str, Any]) -> str:
    sizes = f"{counted(len(facts['variables']), 'variable')}, {counted(facts['constraints'], 'constraint')}"
    parts = [f"{facts['language']}: {sizes}" if facts["language"] else sizes]
    parts += [f"an objective to {facts['objective']}"] if facts["objective"] else []
    parts += [f"{key}: {', '.join(facts[key])}" for key in ("costs", "details") if facts[key]]
    return "; ".join(parts)


def _variable_cells(variable: dict[str, Any]) -> list[str]:
    values = variable["values"]
    return [
        variable["name"],
        f"{variable['size']:,}",
        variable["kind"] or "",
        values[:67] + "..." if values[70:] else values,
    ]


def _aligned(rows: list[list[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def _wrapped(text: str, indent: str) -> list[str]:
    return textwrap.wrap(
        text,
        108,
        initial_indent=indent,
        subsequent_indent=f"{indent}  ",
        break_long_words=False,
        break_on_hyphens=False,
    )


def _more(items: list[Any], noun: str) -> list[str]:
    return (
        [f"  and {len(items) - _MOST_LISTED:,} more {noun}, which --json lists"]
        if items[_MOST_LISTED:]
        else []
    )
