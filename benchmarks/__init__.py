"""`make bench`: the measurements of docs/performance.md."""
