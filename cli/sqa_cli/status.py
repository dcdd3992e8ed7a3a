"""Exit statuses."""

OK = 0
ERROR = 1
USAGE = 2
CHANGES_PRESENT = 2
REJECTED = 3
ESCALATED = 4
INTERRUPTED = 130

BY_DECISION = {"approved": OK, "rejected": REJECTED, "escalated": ESCALATED}
