"""Count N and Y for each pair of states."""

from pdmp.counting.processes import count_processes
from pdmp.study.runner.task import running
from pdmp.study.storage.jumpfile import load_sojourns

with running(snakemake) as task:
    jumps = task.open("jumps")
    with task.write("counting", task.header(jumps.about)) as append:
        for replicate, sojourns in load_sojourns(jumps):
            append(replicate, count_processes(sojourns.whole).to_table())
