"""Language models as validators: the judge in the sandbox, and the proxy outside it."""
