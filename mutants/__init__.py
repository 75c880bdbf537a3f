"""Mutation testing: do the tests notice a small change to the code that makes the numbers? Run `make mutants`."""
