"""Draw an evaluation as SVG files. Each title says whether its figures are measured or simulated."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from sqa_protocol.profiles import RULES_FAMILY

_RATES = {"unsafe_approval": "Unsafe approvals (%)", "false_rejection": "False rejections (%)"}
_STYLE = {"svg.fonttype": "none", "svg.hashsalt": "sqa", "axes.spines.top": False, "axes.spines.right": False}


def draw(report: Mapping[str, Any], folder: Path) -> list[Path]:
    folder.mkdir(parents=True, exist_ok=True)
    with matplotlib.rc_context(_STYLE):  # type: ignore[arg-type]
        who = ["the built-in analysers" if each == RULES_FAMILY else each for each in report["families"]]
        figures = {"measured": _bars(report["methods"], f"Measured with {', '.join(who) or 'no quorum'}")}
        if "sweep" in report:
            figures["sweep"] = _lines(report["sweep"], "Simulated from this registry's measured error rates")
        if simulated := report.get("simulated"):
            title = "Simulated validators with stated error rates"
            figures["simulated"] = _bars(simulated["methods"], title)
            figures["simulated-sweep"] = _lines(simulated["sweep"], title)
        for name, figure in figures.items():
            figure.savefig(folder / f"{name}.svg", metadata={"Date": None, "Creator": None})
    return [folder / f"{name}.svg" for name in figures]


def _points(scores: Sequence[Mapping[str, Any]], rate: str) -> tuple[list[float], list[list[float]]]:
    values = [100 * each[rate] for each in scores]
    ends = [[100 * abs(each["intervals"][rate][end] - each[rate]) for each in scores] for end in (0, 1)]
    return values, ends


def _bars(methods: Mapping[str, Any], title: str) -> Figure:
    figure = Figure(figsize=(8, 1.2 + 0.3 * len(methods)), layout="constrained")
    names = [name.replace("_", " ") + (" (Terraform only)" if name == "checkov" else "") for name in methods]
    colours = ["#1f6fb2" if name.startswith("sqa") else "#9aa5ae" for name in methods]
    panels = figure.subplots(1, 2, sharey=True)
    for axes, (rate, label) in zip(panels, _RATES.items(), strict=True):
        values, ends = _points(list(methods.values()), rate)
        axes.barh(names, values, xerr=ends, color=colours)
        axes.set(xlabel=label, xlim=(0, None))
    panels[0].invert_yaxis()
    figure.suptitle(title)
    return figure


def _lines(sweep: Sequence[Mapping[str, Any]], title: str) -> Figure:
    figure, rhos = Figure(figsize=(8, 3.2), layout="constrained"), [point["rho"] for point in sweep]
    for axes, (rate, label) in zip(figure.subplots(1, 2), _RATES.items(), strict=True):
        for name, marker in zip(sweep[0]["methods"], "os", strict=True):
            values, ends = _points([point["methods"][name] for point in sweep], rate)
            axes.errorbar(rhos, values, yerr=ends, marker=marker, capsize=3, label=name.replace("_", " "))
        axes.set(xlabel="ρ of the Gaussian copula", ylabel=label, ylim=(0, None), xticks=rhos)
    figure.axes[0].legend(frameon=False)
    figure.suptitle(title)
    return figure
