"""Blind searches of real data, beside the model that each source gives.

`python -m benchmarks.real_searches [developed|unseen]`. The search was adjusted while looking at
`DEVELOPED`, and never at `UNSEEN`. A source's model is not always right: some hold a species that
their data do not show once the systematic errors are allowed for.
"""

import sys
import tomllib
from typing import Any, NamedTuple

from benchmarks.harness import CASES, Results
from benchmarks.studies import scratch_ledger
from labledger.history.model import formula_text


class Real(NamedTuple):
    file: str
    ranges: dict[str, list[int]] | None = None  # by default, those of the file's own search
    source: list[dict[str, int]] | None = None  # by default, the file's refined species


HOST_AND_GUEST = {"H": [1, 2], "G": [1, 3]}
ONE_TO_ONE = {"M": [1, 2], "L": [1, 3]}

DEVELOPED = [
    Real("pytren-protonation/study.toml", {"L": [1, 2], "H": [1, 10]}),
    Real("heptaprotic-ligand/study.toml", {"L": [1, 2], "H": [1, 14]}),
    Real("zinc-edta/study.toml", {"Zn": [1, 2], "EDTA": [1, 2], "H": [-2, 3]}),
    Real("copper-pytren/study.toml", {"L": [1, 2], "Cu": [1, 2], "H": [-2, 4]}),
    Real("uv-host-guest/search.toml", HOST_AND_GUEST),
    Real("nmr-two-guests/study.toml", HOST_AND_GUEST),
    Real("real-searches/nickel.toml", source=[{"Ni": 1, "L": 1}, {"Ni": 1, "L": 2}]),
    Real("real-searches/peptide.toml", source=[{"R": 1, "G": 1}]),
    Real("real-searches/porphyrin.toml", source=[{"H": 1, "Porf": 1}]),
    Real("real-searches/protonation-uv.toml", source=[{"H": 1, "L": 1}]),
    Real(
        "real-searches/spefo.toml",
        source=[{"B": 1, "C": 1}, {"B": 1, "C": 2}, {"B": 1, "C": 1, "H": -1}],
    ),
]

UNSEEN = [
    Real("magnesium-phosphate/constants.toml", {"Mg": [1, 2], "L": [1, 2], "H": [0, 3]}),
    Real("molybdate/constant.toml", {"MoO4": [1, 8], "H": [1, 14]}),
    Real("fluorescence-ph/study.toml", {"P": [1, 2], "H": [1, 3]}),
    Real("uv-hydrazone/three-wavelengths.toml", {"2MF3H": [1, 2], "PLP": [1, 2]}),
    Real("nmr-typing-slip/corrected.toml", HOST_AND_GUEST),
    Real("heat-open-cell/study.toml", {"PLP": [1, 2], "T3H": [1, 2]}),
    Real("itc-calcium-edta/study.toml", {"Ca": [1, 2], "L": [1, 2]}),
    Real("itc-origin-magnesium/study.toml", {"Mg": [1, 2], "L": [1, 2]}),
    Real("itc-two-protonations/study.toml", {"L": [1, 2], "H": [1, 4]}),
    Real("instruments/cyclodextrin.toml", ONE_TO_ONE),
]


def blind(case: Real) -> tuple[dict[str, Any], set[str]]:
    """The study with only its fixed species and a search; and the source's formulas."""
    path = CASES / case.file
    study = tomllib.loads(path.read_text(encoding="utf-8"))
    species = study.get("species", {})
    refined = {name: one["formula"] for name, one in species.items() if not one.get("fixed")}
    study["species"] = {name: one for name, one in species.items() if name not in refined}
    for data in study["data"].values():
        for key in ("file", "known", "blank"):
            if isinstance(data.get(key), str):
                data[key] = str(path.parent / data[key])
        if "active" in data:
            data["active"] = [name for name in data["active"] if name not in refined]
    if case.ranges:
        study["selection"] = {"candidates": case.ranges}
    return study, set(map(formula_text, case.source or refined.values()))


def record(title: str, cases: list[Real], results: Results) -> None:
    outcomes = []
    for case in cases:
        study, source = blind(case)
        with scratch_ledger() as ledger:
            search = ledger.run(study).search
        assert search
        found = set(map(formula_text, search.models[0].formulas))
        outcomes.append((found == source, found <= source, search.established))
        more, fewer = sorted(found - source), sorted(source - found)
        print(
            f"{case.file}: adds {more}, lacks {fewer}; {'; '.join(search.doubts) or 'established'}"
        )
    results.note(f"{title}: the source's model, of {len(cases)}", sum(o[0] for o in outcomes))
    results.note(f"{title}: that, and established", sum(o[0] and o[2] for o in outcomes))
    results.note(f"{title}: a part of it", sum(o[1] and not o[0] for o in outcomes))
    results.note(
        f"{title}: a part, and established", sum(o == (False, True, True) for o in outcomes)
    )
    invented = sum(established and not within for _, within, established in outcomes)
    results.at_most(f"{title}: established, with a species that the source lacks", invented, 0)


def main(*parts: str) -> None:
    results = Results()
    for title, cases in (("developed", DEVELOPED), ("unseen", UNSEEN)):
        if title in (parts or [title]):
            record(title, cases, results)
    results.finish()


if __name__ == "__main__":
    main(*sys.argv[1:])
