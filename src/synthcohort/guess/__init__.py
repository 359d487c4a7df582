"""The only code that guesses how a study is built. Each guess goes into the Description, with its evidence.

What the user has stated is never guessed. `study` has the order of the stages.
"""
