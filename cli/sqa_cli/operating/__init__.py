"""What the commands of administrators and operators share."""
