"""`bedside train`: a model from scored nights and diaries, measured on people it has not seen.

recordings -> copies (degrade) -> rounds: experts (regressions), held-out answers -> figures
"""
