"""Which tables a fit has."""

# Of tables, and of figures.
SAME_FOR_ALL_METHODS = ("transitions", "nelson_aalen", "grid", "survival", "incidence", "diagram")
# With a method's own, those that need the fitted rate. The rest follow from the sojourns.
STORED_TABLES = ("rates", "curves", "residuals", "residual_check")
COMMON_TABLES = (  # those of every method
    "rates",
    "curves",
    "exposure",
    "transitions",
    "nelson_aalen",
    "residuals",
    "residual_check",
    "summary",
    "survival",
    "incidence",
    "causes",
)
MODEL_TABLES = ("transition_law", "simulation_check")  # on request, as they take seconds


def table_names(own_tables: tuple[str, ...], quantized: bool, has_causes: bool) -> list[str]:
    """List the tables of a fit, given those that its method declares and what its data have."""
    names = [*COMMON_TABLES, *own_tables]
    if "coefficients" in own_tables:
        names.append("constancy")
    if "groups" in own_tables:
        names += ["group_summary", "group_survival"]
    if "groups" in own_tables or has_causes:  # otherwise it would repeat the incidence
        names.append("cause_incidence")
    return [*names, "grid"] if quantized else names
