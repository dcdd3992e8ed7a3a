import os

from tf.runner import run_provider

from sqa_local.standin.provider import StandInProvider

run_provider(StandInProvider())
os._exit(0)  # Terraform waits for the exit, and gRPC's own shutdown is slow
