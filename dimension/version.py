"""The version, in a place that every floor may import."""

VERSION = "0.1.0"
