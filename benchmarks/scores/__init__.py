"""A quick score of each model, against which `benchmarks/constants.py` varies its numbers.

A module here has:

    CONSTANTS           the name of the model's constants module
    prepare(settings)   the cases, made once with the numbers as they are. They must pickle.
    score(cases)        a few named figures, in a second or two and in this process alone

The same cases must always give the same figures.
"""
