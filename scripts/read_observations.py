"""Read and check a user's file of observations."""

from pdmp.reading.jumps import read_sojourns
from pdmp.study.job import logged
from pdmp.study.jumpfile import sojourn_table
from pdmp.study.stagefile import describe_states, save_stage

with logged(snakemake.log):
    settings = snakemake.params.settings
    reading = read_sojourns(settings["file"], settings["options"])
    sojourns = reading.sojourns
    about = describe_states(sojourns.states, sojourns.exit_times)
    about |= {"settings": settings, "origin": reading.origin}
    save_stage(snakemake.output.jumps, "jumps", about, sojourn_table(sojourns))
