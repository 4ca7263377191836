"""Where the slots of some links go, in plain words."""

from collections.abc import Sequence

from fastppp._core.types import Report
from fastppp._network import Network
from fastppp._network.fixed.site import nearest_exact_m
from fastppp._report.text import paragraph, table

_LEAST_SHOWN, _NEGLIGIBLE = 5e-4, 1e-6
_CAUSES = ("idle", "noise", "interference")


def diagnosis_text(network: Network, links: Sequence[Report]) -> str:
    rows: list[tuple[str, ...]] = [("controller", "delivered", *_CAUSES, "worst interferers")]
    for link in links:
        shares = (share_words(link["slots"][fate]) for fate in ("delivered", *_CAUSES))
        rows.append((link["controller"], *shares, _named(link["interferers"])))
    note = "In brackets is the share of the link's packets that the interferer alone would spoil."
    if (m := nearest_exact_m(network._nakagami_m)) != network._nakagami_m:
        note += f" These shares are for nakagami_m = {m:,}, in place of {network._nakagami_m:g}."
    return f"Where their slots go:\n{table(rows)}\n{paragraph(note)}"


def _named(interferers: list[Report]) -> str:
    """Those that matter beside the worst. Long names leave room for fewer."""
    least = max(_NEGLIGIBLE, interferers[0]["spoils"] / 20) if interferers else 0
    names = [f"{each['controller']} ({share_words(each['spoils'])})" for each in interferers if each["spoils"] >= least]
    return ", ".join(names if len("".join(names)) < 52 else names[:2]) or "none"


def share_words(share: float) -> str:
    if 0 < share < _LEAST_SHOWN or 0 < 1 - share < _LEAST_SHOWN:
        return "<0.1%" if share < 0.5 else ">99.9%"
    return f"{share:.{int(0 < min(share, 1 - share) < 0.095)}%}"
