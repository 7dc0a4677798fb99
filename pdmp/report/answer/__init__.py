"""What a fit has to say, as sections that a terminal, a page and the end of a run all show."""
