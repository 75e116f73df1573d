"""Indices and bounds from known arms. Pyomo loads only when a linear program is solved."""
