"""The tuned numbers of planning and of sampling, each with its reason."""
