"""The finite state projection of the master equation (Munsky and Khammash 2006).

    Chain -> StateSpace -> Generator -> Law -> Bounded values -> rows of a table

`solver.py` is the way in. It widens a `Projection` until each row's error is small enough.
"""
