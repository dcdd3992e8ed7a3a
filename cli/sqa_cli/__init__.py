"""The sqa command and its reports."""
