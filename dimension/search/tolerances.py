"""The tolerances behind `optimal`. All are relative.

A plan is optimal when its cost is within OPTIMAL of a proved lower bound. That is tested last, on the final
design. The steps that may give up some cost each take a share of it, and the shares that can add up come to
less than 1, so that giving it up does not lose the proof.
"""

OPTIMAL = 1e-6
DUALITY_GAP = 0.02 * OPTIMAL
"""Where column generation stops."""
PURIFICATION = 0.2 * OPTIMAL
"""What a more regular matrix may cost."""
SIMPLER = 0.3 * OPTIMAL
"""What the earlier, and so simpler, of two candidate matrices may cost."""
FINAL_PASS = 0.5 * OPTIMAL
"""What the incumbent may lose when its policy is made fit to deploy, by the two steps above."""
NARROWED = 0.5 * OPTIMAL
"""Where branch and bound stops halving a continuous range."""
FRONT_LEVEL = 0.1 * OPTIMAL
"""How far above an objective's least value its first limit lies, on a front of policies."""

EQUALITY = 1e-9
"""What `==` lets pass, since computed doubles are seldom identical."""
ACCURACY = 1e-10
"""Of an exact metric. Lower bounds give way by this, so that rounding rules out no design that just fits."""
TIE = 1e-12
"""Two computed values that are nearer than this are equal."""
ROUNDING = 1e-13
"""How far rounding may move a sum, against the size of its terms."""
MARGIN = 200 * ROUNDING
"""A policy meets its constraints with this to spare, so that a fresh evaluation needs no tolerance."""
NARROW_MARGIN = ROUNDING / 2
"""For where the cost is so steep at a constraint that the usual margin keeps it from its bound."""
