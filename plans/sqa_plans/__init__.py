"""Read, inspect and translate Terraform plans."""
