"""From data and priors to a posterior."""
