"""The public functions, and the keyword options that they share."""
