"""Our own exports, run on real systems beside a replay. docs/validation.md has the method and the results."""
