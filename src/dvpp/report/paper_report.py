"""The paper's claims beside our figures."""

from collections.abc import Mapping
from pathlib import Path

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from dvpp.control.participation import Participation
from dvpp.report import paper_figures as figures
from dvpp.report.bode import OMEGA_RAD_S, starting_theta
from dvpp.report.canvas import read_for_plotting
from dvpp.report.page import PRIMER, Section, render
from dvpp.scenario.source import Source
from dvpp.simulation.plan import Plan
from dvpp.support.files import replacing

_SETTLED_AFTER_S = 5.5


def paper_report(sources: Mapping[str, Source], folder: Path) -> str:
    frames = {name: read_for_plotting(folder / name) for name in sources}
    plan = Plan(sources["case2-cloud"].scenario)
    lowest = {name: f"{frame['sg1.f_hz'].min():.3f} Hz" for name, frame in frames.items()}
    final = {name: f"{frame['sg1.f_hz'].iloc[-1]:.3f} Hz" for name, frame in frames.items()}
    dip = {
        name: f"{frame['bus3.v_pu'].loc[_SETTLED_AFTER_S:].min():.4f} pu"
        for name, frame in frames.items()
    }
    dvpp1, dvpp3, _ = plan.participations
    before, after = starting_theta(plan, dvpp3), figures.after_cloud(plan, dvpp3)
    gap_mhz = 1000 * (frames["case2-cloud"] - frames["case2-load"])["sg1.f_hz"].abs().max()

    def section(file: str, heading: str, claim: str, ours: str, figure: Figure) -> Section:
        _save(figure, folder / "figures" / file)
        return Section(heading, [f"The paper: {claim}", f"Ours: {ours}"], figure)

    sections = [
        section(
            "dvpp1-factors",
            "Case I: participation factors of DVPP 1",
            "the hydro unit gives the steady response, the battery a band, and the supercapacitor "
            "the fastest part, and together they make 1/(τ_c s + 1).",
            f"the sum differs from that by at most {_sum_error(dvpp1, {}):.0e}.",
            figures.dvpp1_factors(plan),
        ),
        section(
            "case1",
            "Case I: 30 MW more load at bus 6",
            "the hydro unit alone responds poorly. The DVPP improves that greatly, and the storage "
            "units match their references.",
            f"the lowest frequency is {lowest['initial-load-bus6']} alone "
            f"and {lowest['case1']} with "
            f"DVPP 1. {_matching(frames['case1'], ('bess', 'sc'))}",
            figures.case1(frames),
        ),
        section(
            "dvpp3-factors-before",
            "Case II: participation factors of DVPP 3",
            "wind and PV are low-pass in f-p, by capacity, and the STATCOM covers the rest.",
            f"θ is {before['wind']:.3f} for wind and {before['pv']:.3f} for PV. The sum is within "
            f"{_sum_error(dvpp3, before):.0e} of 1/(τ_c s + 1).",
            figures.dvpp3_factors(plan, clouded=False),
        ),
        section(
            "case2-load",
            "Case II: 18.7 MW more load at bus 3",
            "DVPP 3 is an adequate replacement for the machine at bus 3, and even outperforms it.",
            f"the lowest frequency is {lowest['case2-load']} with DVPP 3 and "
            f"{lowest['case1-load-bus3']} "
            "with the machine. From 0.5 s after the step, the lowest "
            f"voltage is {dip['case2-load']} "
            f"against {dip['case1-load-bus3']}. "
            f"{_matching(frames['case2-load'], ('wind', 'pv', 'statcom'))}",
            figures.case2(
                frames, "case2-load", {"case1-load-bus3": "the machine that it replaces"}
            ),
        ),
        section(
            "dvpp3-factors-after",
            "Case II: participation factors after the cloud",
            "wind and the STATCOM adapt to make up for the PV plant.",
            f"θ is {after['wind']:.3f} for wind and {after['pv']:.3f} for PV. The sum is within "
            f"{_sum_error(dvpp3, after):.0e} of 1/(τ_c s + 1).",
            figures.dvpp3_factors(plan, clouded=True),
        ),
        section(
            "case2-cloud",
            "Case II: a cloud takes the PV's 18.7 MW",
            "the response is nearly that of an equal load step. Without adaptation the steady "
            "deviation would be larger.",
            f"frequency differs from the load step's by at most {gap_mhz:.1f} mHz. It ends at "
            f"{final['case2-cloud']}, and at {final['case2-cloud-fixed']} without adaptation.",
            figures.case2(frames, "case2-cloud", {"case2-cloud-fixed": "without adaptation"}),
        ),
        section(
            "case3",
            "Case III: three ways to share, as a cloud takes 45.7 MW",
            "static factors do poorly, dynamic ones much better, and only "
            "adaptive ones give T_des.",
            "; ".join(
                f"with {label} factors frequency falls to {lowest[name]} and ends at {final[name]}"
                for name, label in figures.STRATEGIES.items()
            )
            + ".",
            figures.case3(frames),
        ),
    ]
    lead = [
        PRIMER,
        "Communication is perfect here, as in the paper. Each figure is "
        "in figures/ as PDF and PNG.",
    ]
    return render("The paper's case studies", lead, sections)


def _sum_error(participation: Participation, theta: dict[str, float]) -> float:
    wanted = participation.desired().response(OMEGA_RAD_S)[0] / participation.t_des_response(
        OMEGA_RAD_S
    )
    return float(np.abs(sum(participation.factors(theta, OMEGA_RAD_S).values()) - wanted).max())


def _matching(frame: pd.DataFrame, devices: tuple[str, ...]) -> str:
    late = frame.loc[_SETTLED_AFTER_S:]
    error_mw = max(
        (late[f"{name}.p_mw"] - late[f"{name}.p_ref_mw"]).abs().max() for name in devices
    )
    return f"From 0.5 s after the step, each device is within {error_mw:.3f} MW of its reference."


def _save(figure: Figure, stem: Path) -> None:
    stem.parent.mkdir(exist_ok=True)
    # Publishers refuse matplotlib's default Type 3 fonts.
    with matplotlib.rc_context({"pdf.fonttype": 42}):
        for kind in ("pdf", "png"):
            with replacing(stem.with_suffix(f".{kind}")) as scratch:
                figure.savefig(scratch, format=kind, dpi=300)
