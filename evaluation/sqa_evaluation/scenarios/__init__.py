"""Labelled scenarios: generated from templates, or read from a folder. None of it imports an analyser."""
