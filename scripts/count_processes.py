"""Count N and Y for each pair of states."""

from pdmp.counting.processes import count_processes
from pdmp.study.job import logged
from pdmp.study.jumpfile import load_sojourns
from pdmp.study.stagefile import StageFile, write_stage

with logged(snakemake.log):
    jumps = StageFile(snakemake.input.jumps, "jumps")
    with write_stage(snakemake.output.counting, "counting", jumps.about) as append:
        for replicate, sojourns in load_sojourns(jumps):
            append(replicate, count_processes(sojourns).to_table())
