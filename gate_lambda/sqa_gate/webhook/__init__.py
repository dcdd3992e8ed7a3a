"""The gate's second front: a validating admission webhook for Kubernetes."""
