"""Rare losses, by multilevel splitting on the engine. docs/simulation.md describes the method."""
