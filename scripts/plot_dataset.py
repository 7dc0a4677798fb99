"""Draw the figures of one estimator's fit to a data set, or copy those that are alike for all."""

import shutil
from pathlib import Path

from pdmp.core.atomic import atomic_path
from pdmp.report.figures.kinds import USUAL
from pdmp.report.figures.style import save_figure
from pdmp.study.runner.task import running
from pdmp.study.storage.observed import load_fits

with running(snakemake) as task:
    (fit,) = load_fits(task).values()
    drawn = {Path(path).name: path for path in task.input["pngs"] + task.input["pdfs"]}
    for kind in USUAL:
        if f"{kind}.png" in drawn:
            for path in task.figure(kind):
                with atomic_path(path) as copy:
                    shutil.copyfile(drawn[Path(path).name], copy)
        else:
            save_figure(fit.plot(kind), task.figure(kind))
