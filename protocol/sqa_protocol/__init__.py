"""The SQA protocol. Pure: no I/O and no clock."""
