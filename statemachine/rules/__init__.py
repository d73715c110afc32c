"""One module for each part of the procedures.

A rule is a generator of events. Each event takes effect before the rule resumes, so a rule always
reads the state as its own earlier events left it. It refuses by raising `RefusedError`.
"""
