"""A plan as one HTML file: the page's views, with their scripts, styles and data inside."""

import base64
import hashlib
import json
import math
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from importlib.resources import files

from waveplane.formats.results.documents import Document, lightpath_document
from waveplane.model.demand import Demand, RateUnit
from waveplane.model.lightpath import Hop, Lightpath
from waveplane.model.network import Network
from waveplane.model.plan import FairPlan, GroomPlan, Plan
from waveplane.web.documents import network_document

_LAST_SLOT = 10**8
"""A demand's time below this, in 1973, is taken for a slot number instead of a timestamp."""
_IMPORT = re.compile(r'from "\./([\w-]+\.js)"')
_ASSETS = re.compile(r"<!-- assets -->.*<!-- /assets -->", re.DOTALL)


def render_report(
    network: Network,
    demands: Sequence[Demand],
    plan: Plan,
    summary: Iterable[tuple[str, object]] = (),
) -> str:
    """Make the HTML page. `summary` holds labels and values to show beside the views."""
    page = _static("index.html")
    styles = "".join(map(_static, re.findall(r'href="static/([\w-]+\.css)"', page)))
    imports = json.dumps({"imports": dict(_modules("report.js", set()))})
    start = 'import "report.js";'
    policy = (
        f"default-src 'none'; base-uri 'none'; img-src data:; style-src {_digest(styles)}; "
        f"script-src data: {_digest(imports)} {_digest(start)}"
    )
    document = _report_document(network, demands, plan)
    document["summary"] = [(label, str(value)) for label, value in summary]
    # Escaping `<` stops a name in the data from closing the script element.
    data = json.dumps(document, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
    assets = (
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">\n'
        f'<link rel="icon" href="{_data_url("image/svg+xml", _static("icon.svg"))}">\n'
        f"<style>{styles}</style>\n"
        f'<script type="importmap">{imports}</script>\n'
        f'<script type="application/json" id="plan">{data}</script>\n'
        f'<script type="module">{start}</script>'
    )
    return _ASSETS.sub(lambda _: assets, page)


def _static(name: str) -> str:
    return (files("waveplane.web") / "static" / name).read_text(encoding="utf-8")


def _data_url(kind: str, text: str) -> str:
    return f"data:{kind};base64,{base64.b64encode(text.encode()).decode()}"


def _digest(text: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"


def _modules(name: str, seen: set[str]) -> Iterator[tuple[str, str]]:
    """Yield a module and its dependencies as data URLs, for an import map.

    Relative imports are rewritten, because they do not work in a data URL.
    """
    if name not in seen:
        seen.add(name)
        source = _static(name)
        yield name, _data_url("text/javascript", _IMPORT.sub(r'from "\1"', source))
        for needed in _IMPORT.findall(source):
            yield from _modules(needed, seen)


def _report_document(network: Network, demands: Sequence[Demand], plan: Plan) -> Document:
    shown = network_document(network, plan.wavelengths)
    if isinstance(plan, GroomPlan):
        shown["wavelength_rate"] = plan.capacity
    shown["columns"] = None if isinstance(plan, FairPlan) else plan.wavelengths
    shown["conversion"] = isinstance(plan, FairPlan) and plan.conversion
    items = _circuits(demands, plan) if isinstance(plan, GroomPlan) else _demands(demands, plan)
    return {
        "problem": plan.problem,
        "network": shown,
        "items": list(items),
        "period": _period(demands),
        "figures": _figures(plan),
        "warnings": plan.warnings,
        "limiting_links": plan.limiting_links if isinstance(plan, FairPlan) else (),
        "plain_rates": isinstance(plan, GroomPlan) and plan.rate_unit is RateUnit.UNITS,
    }


def _item(name: str, demand: Demand, lightpaths: Iterable[Lightpath]) -> Document:
    start, end = demand.window.start, demand.window.end
    return {
        "id": name,
        "endpoints": [{"node": node} for node in (demand.source, *demand.destinations)],
        "one_way": demand.one_way,
        "start": start if math.isfinite(start) else None,
        "end": end if math.isfinite(end) else None,
        "lightpaths": [lightpath_document(path) for path in lightpaths],
    }


def _demands(demands: Sequence[Demand], plan: Plan) -> Iterator[Document]:
    serving: defaultdict[str, list[Lightpath]] = defaultdict(list)
    for path in plan.lightpaths:
        serving[path.demand].append(path)
    shares = {share.demand: share for share in plan.shares} if isinstance(plan, FairPlan) else {}
    # The worst served come first.
    for demand in sorted(demands, key=lambda d: shares[d.id].ratio) if shares else demands:
        item = _item(demand.id, demand, serving[demand.id])
        if share := shares.get(demand.id):
            item |= {"remark": f"{share.granted} of {share.asked}", "ratio": float(share.ratio)}
        yield item


def _circuits(demands: Sequence[Demand], plan: GroomPlan) -> Iterator[Document]:
    wanted, paths = {d.id: d for d in demands}, {path.id: path for path in plan.lightpaths}
    for number, circuit in enumerate(plan.circuits):
        demand = wanted[circuit.demand]
        chain = _outward(demand.source, (paths[name] for name in circuit.lightpaths))
        item = _item(f"circuit {number + 1}", demand, chain)
        yield item | {"name": circuit.demand, "rate": circuit.rate, "one_way": False}


def _outward(node: str, chain: Iterable[Lightpath]) -> Iterator[Lightpath]:
    """Orient each shared lightpath in the direction in which a circuit from `node` crosses it."""
    for path in chain:
        back = tuple(Hop(hop.link, hop.target, hop.source) for hop in reversed(path.hops))
        crossed = path if path.source == node else replace(path, hops=back)
        node = crossed.hops[-1].target
        yield crossed


def _period(demands: Sequence[Demand]) -> Document:
    changes = sorted(
        change
        for demand in demands
        for change in ((demand.window.start, demand.count), (demand.window.end, -demand.count))
    )
    times = [time for time, _ in changes if math.isfinite(time)]
    if not times:
        return {"timeless": True, "slots": True, "start": 0, "end": 1, "busiest": 0}
    slots = times[-1] < _LAST_SLOT
    # A window with no start or no end needs a margin, or it would not be visible.
    margin = max(1, (times[-1] - times[0]) // 20) if slots else max(60, (times[-1] - times[0]) / 20)
    start = times[0] - margin * (changes[0][0] == -math.inf)
    end = times[-1] + margin * (changes[-1][0] == math.inf)
    lit, most, busiest = 0, 0, start
    for time, change in changes:
        lit += change
        if lit > most:
            most, busiest = lit, max(time, start)
    return {"timeless": False, "slots": slots, "start": start, "end": end, "busiest": busiest}


def _figures(plan: Plan) -> list[tuple[str, str]]:
    if isinstance(plan, FairPlan):
        own = [
            (f"{float(plan.min_ratio):.3f}", "smallest ratio"),
            (f"{float(plan.upper_bound):.3f}", "upper bound"),
        ]
    else:
        counted = "slots" if plan.problem == "rsa" else "wavelengths"
        own = [(str(plan.wavelengths), counted), (str(plan.lower_bound), "lower bound")]
    if isinstance(plan, GroomPlan):
        own.append((f"{len(plan.circuits):,}", "circuits"))
    return [*own, (f"{len(plan.lightpaths):,}", "lightpaths")]
