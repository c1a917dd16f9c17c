"""Sizes past which input is refused at once. docs/limits.md states them for users."""

DOCUMENT_BYTES = 64 * 2**20
EXPRESSION_LENGTH = 2_000
EXPRESSION_DEPTH = 50

BUFFER = 10_000_000
BYTES = 10**11
SERVERS = 1_000_000
CLASSES = 100
PHASES = 256
SMALLEST_RATE, LARGEST_RATE = 1e-100, 1e100

POLICY_STATES = 50_000_000
SOLVER_BYTES = 1_500 * 2**20
CUSTOMERS = 10**11
PHASE_CHANGES, PHASE_CHANGES_A_CUSTOMER = 10**9, 1_000
"""A simulation may pass one of these, but not both."""

REQUIREMENTS = 200
SCENARIOS = 100
RANGES = 64
CHOICES = 10_000
TRIALS = 100_000
BUFFER_COMBINATIONS = 10**9
"""Unless the objective is known from the design alone, so that sizes can be taken in order of cost."""
