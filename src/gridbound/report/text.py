"""Plain text for the terminal."""

from collections.abc import Iterable, Sequence

from gridbound.records.answer import Answer, Infeasibility
from gridbound.records.comparison import Comparison
from gridbound.records.info import Info
from gridbound.report import words

_MOST_BUSES = 10


def columns(rows: Sequence[Sequence[str]], indent: str = "  ") -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [(indent + "  ".join(map(str.ljust, row, widths))).rstrip() for row in rows]


def summary(result: Answer) -> str:
    lines = [f"{result.case}: {result.status}", words.verdict(result), ""]
    lines += columns(words.figures(result))
    if result.infeasibility:
        lines += _explanation(result.infeasibility)
    return "\n".join(lines + _notes(result.conventions, result.warnings))


def _explanation(why: Infeasibility) -> list[str]:
    lines = ["", why.summary]
    if count := len(why.buses["id"]):
        rows = zip(why.buses["id"], why.buses["p_mw"], why.buses["q_mvar"], strict=True)
        cells = [
            (f"bus {bus}", words.missing(p, "MW"), words.missing(q, "MVAr")) for bus, p, q in rows
        ]
        lines += ["", "Where the mismatch falls:", *columns(cells[:_MOST_BUSES])]
        if count > _MOST_BUSES:
            lines.append(f"  and {count - _MOST_BUSES} more buses; --json lists them")
    if why.limits:
        lines += [
            "",
            "The limits that weigh most:",
            *columns([words.limit_row(x) for x in why.limits]),
        ]
    return lines


def _notes(conventions: Iterable[str], warnings: Iterable[str]) -> list[str]:
    lines = []
    for title, notes in (("Conventions:", conventions), ("Warnings:", warnings)):
        if notes:
            lines += ["", title, *(f"  {note}" for note in notes)]
    return lines


def overview(info: Info) -> str:
    def count(name: str) -> str:
        total, on = getattr(info, name), info.in_service[name]
        return f"{total:,}" + (f" ({on:,} in service)" if on < total else "")

    rows = [
        ("Buses", count("buses") + (f", in {info.islands} islands" if info.islands > 1 else "")),
        ("Generators", count("generators")),
        ("Branches", count("branches")),
        *([("DC lines", count("dc_lines"))] if info.dc_lines else []),
        ("Load", f"{info.load_mw:,.9g} MW, {info.load_mvar:,.9g} MVAr"),
        ("Capacity", f"{info.capacity_mw:,.9g} MW"),
        ("Base", f"{info.base_mva:g} MVA"),
        ("Cliques", f"{info.cliques:,}, the largest of {info.largest_clique} buses"),
        (
            "Predicted",
            f"{info.relaxation} by {info.method}: {words.amount(info.predicted_seconds, 2)} s, "
            f"{words.amount(info.predicted_bytes / 1e6, 2)} MB, "
            f"{words.amount(info.predicted_flops / 1e9, 2)} GFlop a factorisation",
        ),
    ]
    return "\n".join([info.case, "", *columns(rows), *_notes(info.conventions, info.warnings)])


def side_by_side(comparison: Comparison) -> str:
    titles = (
        "Relaxation",
        "Method",
        "Merge",
        "Lower bound",
        "Gap",
        "Cliques",
        "Largest",
        "Consistency",
        "Iterations",
        "Seconds",
    )
    rows, notes = [titles], []
    for row in comparison.rows:
        if row.message is not None or row.seconds is None:
            notes.append(str(row.message))
            continue
        bound = row.status if row.lower_bound is None else words.amount(row.lower_bound, down=True)
        gap = "-" if row.gap is None else words.percent(row.gap)
        early = "" if row.stop_reason in ("converged", "infeasible") else f" ({row.stop_reason})"
        sizes = f"{row.cliques:,}", f"{row.largest_clique}", f"{row.consistency_constraints:,}"
        rows.append(
            (
                row.relaxation,
                row.method,
                str(row.merge),
                bound,
                gap,
                *sizes,
                f"{row.iterations}{early}",
                f"{row.seconds:.2f}",
            )
        )
    upper = comparison.upper_bound
    title = (
        "no dispatch was found"
        if upper is None
        else f"the gaps are to a checked dispatch of {words.amount(upper)}"
    )
    return "\n".join([f"{comparison.case}: {title}", "", *columns(rows), *_notes((), notes)])
