"""Reading time against size for XCSP 2, XCSP3 and DIMACS: ten times the size, ten times as long."""

from collections.abc import Callable, Iterable

import numpy as np

from benchmarks.harness import Report, Settings, target
from benchmarks.reading_tables import seconds_to_read


def numbers(rows: int, columns: int, below: int) -> list[list[str]]:
    return np.random.default_rng(rows).integers(0, below, (rows, columns)).astype(str).tolist()


def xcsp2(variables: int, definitions: str, constraints: Iterable[tuple[str, str]]) -> str:
    declared = "".join(f'<variable name="V{i}" domain="D"/>\n' for i in range(variables))
    stated = "".join(
        f'<constraint scope="{scope}" reference="R">{body}</constraint>\n' for scope, body in constraints
    )
    return (
        '<instance><domains><domain name="D">0..49</domain></domains>'
        f"<variables>{declared}</variables>{definitions}<constraints>{stated}</constraints></instance>"
    )


def xcsp2_tuples(size: int) -> str:
    rows = "|".join(map(" ".join, numbers(size, 4, 50)))
    relation = f'<relations><relation name="R" semantics="supports">{rows}</relation></relations>'
    return xcsp2(4, relation, [("V0 V1 V2 V3", "")])


def xcsp2_predicates(size: int) -> str:
    body = "<parameters>int X int Y</parameters><expression><functional>lt(X,Y)</functional></expression>"
    scopes = (f"V{i} V{i + 1}" for i in range(size))
    stated = ((scope, f"<parameters>{scope}</parameters>") for scope in scopes)
    return xcsp2(size + 1, f'<predicates><predicate name="R">{body}</predicate></predicates>', stated)


def xcsp3(variables: int, constraints: str) -> str:
    declared = f'<variables><array id="x" size="[{variables}]">0..49</array></variables>'
    return (
        f'<instance format="XCSP3" type="CSP">{declared}<constraints>{constraints}</constraints></instance>'
    )


def extension(scope: str, rows: list[list[str]], cell: str = "{}") -> str:
    text = "".join(f"({cell.format(row[0])},{','.join(row[1:])})" for row in rows)
    return f"<extension><list>{scope}</list><supports>{text}</supports></extension>\n"


def xcsp3_tables(size: int) -> str:
    rows = numbers(20 * size, 2, 50)
    return xcsp3(
        size + 1, "".join(extension(f"x[{i}..{i + 1}]", rows[20 * i : 20 * i + 20]) for i in range(size))
    )


def xcsp3_ranges(size: int) -> str:
    rows = [[f"{start}..{int(start) + 10**6}", "0"] for (start,) in numbers(size, 1, 10**9)]
    return xcsp3(2, extension("x[]", rows)).replace(">0..49<", f">0..{10**9}<")


def xcsp3_group(template: str) -> Callable[[int], str]:
    def text(size: int) -> str:
        members = "".join(f"<args>x[{i}..{i + 3}]</args>\n" for i in range(size))
        return xcsp3(size + 3, f"<group>{template}{members}</group>")

    return text


def dimacs(size: int) -> str:
    literals = (np.array(numbers(size, 3, size // 4), int) + 1) * [1, -1, 1]
    return f"p cnf {size // 4} {size}\n" + "".join(f"{a} {b} {c} 0\n" for a, b, c in literals.tolist())


# What is read, the smaller size, and how to make the text.
CASES: list[tuple[str, int, Callable[[int], str]]] = [
    ("XCSP 2 tuples", 100_000, xcsp2_tuples),
    ("XCSP 2 predicates", 2_000, xcsp2_predicates),
    ("XCSP3 tuples", 100_000, lambda size: xcsp3(4, extension("x[]", numbers(size, 4, 50)))),
    (
        "XCSP3 tuples with sets",
        5_000,
        lambda size: xcsp3(4, extension("x[]", numbers(size, 4, 50), "{{{},7}}")),
    ),
    ("XCSP3 tuples with ranges", 1_000, xcsp3_ranges),
    ("XCSP3 tables", 500, xcsp3_tables),
    ("XCSP3 expressions", 500, xcsp3_group("<intension>or(lt(%0,%1),ne(%2,%3))</intension>")),
    ("XCSP3 sums", 500, xcsp3_group("<sum><list>%...</list><condition>(eq,70)</condition></sum>")),
    ("DIMACS clauses", 20_000, dimacs),
]


def run(settings: Settings) -> None:
    columns = ["input", "size", "CPU seconds", "at ten times the size", "ratio"]
    report, ratios = Report("reading", "Reading XCSP and DIMACS, imports aside", columns), []
    for title, size, text in CASES:
        size *= 5 if settings.full else 1
        small, large = settings.scratch / "small", settings.scratch / "large"
        small.write_text(text(size))
        large.write_text(text(10 * size))
        short, long = (min(seconds_to_read(path) for _ in range(2)) for path in (small, large))
        ratios.append(long / short)
        report.add(title, f"{size:,}", short, long, ratios[-1])
    target("The largest ratio", max(ratios), at_most=15)
