"""The small language of requirements, objectives and policy formulas. It is parsed, never run."""
