"""Independent solvers and sample models, shared by the tests."""
