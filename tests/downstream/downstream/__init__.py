"""A separate package that uses spectrakern's Cython interface. test_cython_api.py builds it."""
