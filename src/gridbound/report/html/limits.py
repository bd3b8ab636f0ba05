"""The limits that bind in a dispatch, that a gap rests on, or that rule out every dispatch."""

from collections.abc import Sequence

from gridbound.records.answer import Answer, Infeasibility, Limit
from gridbound.report import listings, words
from gridbound.report.html import maps
from gridbound.report.html.markup import MOST_ROWS, Markup, folded, section, table, tag


def binding(found: Sequence[Limit], unit: str) -> str:
    parts = []
    for name, title in words.TABLES.items():
        if limits := [limit for limit in found if limit.table == name]:
            listing = listings.limits(limits[:MOST_ROWS], unit)
            parts += [tag("h3", f"{title} ({len(limits):,})"), folded(listing, len(limits))]
    text = (
        "The limits that hold the dispatch back, the dearest first. A saving is the slope at this "
        "dispatch, so it is true of small changes only."
    )
    return section("Binding limits", tag("p", text if parts else "No limit has a price."), *parts)


def gap(result: Answer) -> str:
    parts = gap_parts(result)
    return section("The open gap", *parts) if parts else ""


def gap_parts(result: Answer) -> list[Markup]:
    parts = []
    if result.gap_limits:
        parts.append(tag("p", "The gap rests on these limits."))
        parts.append(table(listings.limits(result.gap_limits, words.unit(result))))
    return parts + ([tag("p", result.advice)] if result.advice else [])


def explanation(why: Infeasibility, atlas: maps.Atlas | None) -> Markup:
    parts: list[str] = [
        tag(
            "p",
            "The mismatch is the least power that would have to be added or taken away before the "
            "limits could be met. Easing a limit below removes some of it.",
        )
        if why.mismatch_mva is not None
        else "",
        maps.trouble(atlas, why) if atlas else "",
    ]
    if why.limits:
        parts += [
            tag("h3", "The limits that weigh most"),
            table(listings.limits(why.limits, "MVA")),
        ]
    if count := len(why.buses["id"]):
        parts += [
            tag("h3", f"Where the mismatch falls ({words.counted(count, 'bus', 'buses')})"),
            folded(listings.mismatches(why, MOST_ROWS), count),
        ]
    return section("Why there is no dispatch", *parts, tag("p", why.advice) if why.advice else "")
