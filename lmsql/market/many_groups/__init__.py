"""Fits of the usual model for many groups at once.

A *stack* holds groups with as many products and bins as each other, so that each step is one array
operation or one compiled call for all of them. `one_group` does the same group by group. It is
the reference that the tests hold this to, and it takes every group with anything unusual about it.

Which of the two fits a group depends on that group alone, and so do its numbers, to the last bit.
"""
