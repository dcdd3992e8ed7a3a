"""Validator hosts, their sandboxes and the built-in analysers."""
