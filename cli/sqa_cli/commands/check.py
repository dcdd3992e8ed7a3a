import argparse
from pathlib import Path

from sqa_cli import reports, status
from sqa_cli.options import add_review_options, claims_from
from sqa_cli.plan_input import load_plan, read_input
from sqa_cli.project import load_project
from sqa_cli.terminal import progress
from sqa_protocol.trust import Policy
from sqa_router.advisory import review_plan


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "plan", metavar="PLAN", help="`terraform show -json` output, a saved plan, or - for standard input"
    )
    add_review_options(parser)
    parser.add_argument(
        "--tier",
        choices=("production", "staging", "development", "ephemeral"),
        help="the workspace's tier (default: tags decide, and no tag means production)",
    )
    parser.add_argument("--source", type=Path, metavar="DIR", help="the folder in which the plan was made")


def run(arguments: argparse.Namespace) -> int:
    project = load_project(arguments.source or Path(), arguments.config)
    policy = project.policy or Policy()
    if arguments.tier:
        policy = policy.replace(tier=arguments.tier)
    claims = claims_from(arguments, project)
    plan, sources = load_plan(read_input(arguments.plan), arguments.plan, arguments.source)
    review = review_plan(plan, claims, sources=sources, policy=policy, progress=progress)
    print(reports.render(review, arguments.format))
    return status.BY_DECISION[review.tally.decision]
