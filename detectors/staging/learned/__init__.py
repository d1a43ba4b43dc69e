"""The default stager. It asks two questions of each epoch, and multiplies the answers.

    epoch -> measures -> recent means -> up and about, or in bed?
                                    |         |
                                    +-> set against the time in bed so far -> which stage?

Each question is answered by two logistic regressions in a row. The first reads the epoch's
features. The second reads what the first has said so far, and so knows how long a state has lasted.
docs/staging.md has more.
"""
