# The checked config, and what the rules share. pdmp/study/runner/directives.py has each member of PDMP.
#
# In a path, {name} is a study or a data set. {unit} is a batch, MODEL/nN/batchK, or else "observed".

import pdmp.study.runner.directives

PDMP = pdmp.study.runner.directives.Directives(workflow, config, ancient, local, report, temp)


resource_scopes:
    pdmp_slots="local",
