"""Random questions with known answers: `python -m tests.questions --help`.

A new model is a function in `motifs.py`, and a new kind of quantity is one in `kinds.py`.
"""
