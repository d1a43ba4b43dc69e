"""The default stager: two logistic regressions in a row, trained on sleep-lab nights.

The first reads an epoch's features. The second reads what the first has said all night, and so
knows how long a stage has lasted and how much of each there has been. docs/learned.md has more.
"""
