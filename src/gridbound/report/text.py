"""What `info` and `compare` print."""

from gridbound.records.comparison import Comparison
from gridbound.records.info import Info
from gridbound.report import words
from gridbound.report.summary import notes
from gridbound.report.terminal import Listing, fit, tabulate


def overview(info: Info) -> str:
    def count(name: str) -> str:
        total, on = getattr(info, name), info.in_service[name]
        return f"{total:,}" + (f" ({on:,} in service)" if on < total else "")

    rows = [
        ("Buses", count("buses") + (f", in {info.islands} islands" if info.islands > 1 else "")),
        ("Generators", count("generators")),
        ("Branches", count("branches")),
        *([("DC lines", count("dc_lines"))] if info.dc_lines else []),
        ("Load", f"{words.brief(info.load_mw)} MW, {words.brief(info.load_mvar)} MVAr"),
        ("Capacity", f"{words.brief(info.capacity_mw)} MW"),
        ("Base", f"{info.base_mva:g} MVA"),
        ("Cliques", f"{info.cliques:,}, the largest of {info.largest_clique} buses"),
        (
            "Predicted",
            f"{info.relaxation} by {info.method}: {words.amount(info.predicted_seconds, 2)} s, "
            f"{words.amount(info.predicted_bytes / 1e6, 2)} MB, "
            f"{words.amount(info.predicted_flops / 1e9, 2)} GFlop a factorisation",
        ),
    ]
    remarks = notes("Conventions", info.conventions) + notes("Warnings", info.warnings)
    return fit([info.case, "", *tabulate(Listing((), rows)), *remarks])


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
    rows, refusals = [], []
    for row in comparison.rows:
        if row.message is not None or row.seconds is None:
            refusals.append(str(row.message))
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
    table = tabulate(Listing(titles, rows, range(3, len(titles))))
    return fit([f"{comparison.case}: {title}", "", *table, *notes("Warnings", tuple(refusals))])
