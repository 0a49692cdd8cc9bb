"""Coherent sets of one window."""

import numpy as np
import xarray as xr

from cohsets._analysis.dataset import Frame, Record
from cohsets._analysis.doubts import doubt_findings, doubt_proof, explain_nothing
from cohsets._analysis.findings import Findings, without_overlaps
from cohsets._analysis.plan import Plan
from cohsets._analysis.window import Window, WindowJob, nearest
from cohsets._errors import warn
from cohsets._runtime.runner import Runner


def find(plan: Plan, runner: Runner) -> xr.Dataset:
    job, window = WindowJob(plan), Window(plan.window_start(plan.times[0]), plan.times)
    found = Findings.from_arrays(
        runner.once(lambda: job.key(window), lambda: job.compute(window, runner))
    )
    criteria, wanted = plan.criteria(found.criteria), plan.options.sets
    ranked = sorted(
        found.candidates,
        key=lambda c: (c.family.shortfall(criteria) < 1, -c.family.merit(criteria)),
    )
    ranked = [c for c in ranked if wanted or c.family.shortfall(criteria) >= 1]
    clear = without_overlaps((list(c.family.members) for c in ranked), plan.grid.size)
    chosen = [ranked[k] for k in clear[:wanted]]

    doubt_findings(plan, found.lost)
    doubt_proof([(c.family.coherence[-1], c.retained[-1]) for c in chosen])
    weak = [str(n) for n, c in enumerate(chosen, 1) if c.family.shortfall(criteria) < 1]
    if not chosen:
        explain_nothing(found, criteria)
    elif weak:
        warn(
            f"Set{'s' * (len(weak) > 1)} {', '.join(weak)} would not count as coherent, and "
            f"{'are' if len(weak) > 1 else 'is'} reported only because --sets asks for {wanted}."
        )
    if chosen and wanted and len(chosen) < wanted:
        warn(f"Only {len(chosen)} separate sets were found, of the {wanted} that --sets asks for.")

    record = Record(plan, criteria)
    record.add_window(window.start, found)
    for number, proven in enumerate(chosen, 1):
        record.rate(number, proven.family.merit(criteria), proven.family.curve)
    for time, modes in zip(plan.times, found.modes, strict=True):
        t = nearest(found.times, time)
        figures = [
            (c.family.coherence[t], c.purity[t], c.retained[t], c.control[t]) for c in chosen
        ]
        members = [c.family.members[t] for c in chosen]
        record.add_frame(Frame(np.arange(1, len(chosen) + 1), members, figures, found.boxes, modes))
    return record.dataset(list(range(1, len(chosen) + 1)), runner)
