"""The IAM and organisation policies that make the gate the only way in."""
