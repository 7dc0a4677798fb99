# Outputs that have left the config.


rule pdmp_list_unused:
    """List them."""
    log:
        ".snakemake/log/pdmp_list_unused.log",
    localrule: True
    run:
        PDMP.tell_unused(log[0], delete=False)


rule pdmp_clean_unused:
    """Delete them, and nothing else."""
    log:
        ".snakemake/log/pdmp_clean_unused.log",
    localrule: True
    run:
        PDMP.tell_unused(log[0], delete=True)
