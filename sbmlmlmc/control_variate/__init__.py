"""The control variate's weights, backward and forward, and the cells of time that they are for."""
