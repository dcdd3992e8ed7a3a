# Atlantis's server-side configuration: atlantis server --repo-config=repos.yaml
# The server needs sqa and the gate's version of Terraform on its PATH, and runs as the proposer role.
repos:
  - id: /.*/
    workflow: sqa
    apply_requirements: [approved, mergeable]

workflows:
  sqa:
    plan:
      steps:
        - init
        # Atlantis does not pass on the pull request's title, so the last commit's subject is the intent.
        - run: sqa plan -out="$PLANFILE" --intent="$(git log -1 --format=%s "$HEAD_COMMIT")"
    apply:
      steps:
        - run: sqa apply "$PLANFILE"
