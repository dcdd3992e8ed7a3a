"""The gate: verify a proof, claim the epoch, apply that plan."""
