"""Measures solvesmith beside its peers, and judges every answer with code that shares nothing with it."""
