"""The names of a fit's figures, for code that plans them and must not wait for Matplotlib."""

# One of these may be part of any fit's answer, depending on its data.
USUAL = ("curves", "survival", "incidence", "durations", "diagram", "rates", "residuals")
# These come with the paper's method, or on request.
FURTHER = ("overlay", "transitions", "nelson_aalen")
OF_TERMS = ("effects", "groups")  # of the fits that have tables of these names
OF_MODELS = ("transition_law", "simulation")
ALL = "all"  # asks for each that needs no model
