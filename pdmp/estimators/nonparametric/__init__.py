"""The methods that assume no form for the rate, and take no covariates."""
