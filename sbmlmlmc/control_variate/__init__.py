"""The control variate's weights, in every form."""
