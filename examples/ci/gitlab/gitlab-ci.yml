# Copy to .gitlab-ci.yml, and set SQA_IMAGE, SQA_READ_ONLY_ROLE and SQA_PROPOSER_ROLE as CI/CD variables.
# The image needs sqa, git, and the gate's version of Terraform.
variables:
  TF_ROOT: infra
  AWS_REGION: us-east-1

.sqa:
  image: $SQA_IMAGE
  id_tokens:
    SQA_ID_TOKEN:
      aud: sts.amazonaws.com
  before_script:
    - export AWS_DEFAULT_REGION="$AWS_REGION" AWS_ROLE_SESSION_NAME="gitlab-$CI_JOB_ID"
    - AWS_WEB_IDENTITY_TOKEN_FILE=$(mktemp) && export AWS_WEB_IDENTITY_TOKEN_FILE
    - printf %s "$SQA_ID_TOKEN" > "$AWS_WEB_IDENTITY_TOKEN_FILE"
    - cd "$TF_ROOT"
    - terraform init -input=false
  artifacts:
    when: always
    paths: [sqa-review.html] # never the saved plan, which holds secrets in clear

check:
  extends: .sqa
  stage: test
  rules:
    - if: $CI_PIPELINE_SOURCE == "merge_request_event"
  variables:
    AWS_ROLE_ARN: $SQA_READ_ONLY_ROLE
  script:
    - terraform plan -input=false -lock=false -out=tfplan > /dev/null
    - sqa check tfplan --intent="$CI_MERGE_REQUEST_TITLE" --report html="$CI_PROJECT_DIR/sqa-review.html"
  artifacts:
    expose_as: SQA review

apply:
  extends: .sqa
  stage: deploy
  rules:
    - if: $CI_PIPELINE_SOURCE == "push" && $CI_COMMIT_BRANCH == $CI_DEFAULT_BRANCH
  resource_group: sqa-$TF_ROOT
  variables:
    AWS_ROLE_ARN: $SQA_PROPOSER_ROLE
  script:
    - sqa plan -out=tfplan --intent="$CI_COMMIT_TITLE" --report html="$CI_PROJECT_DIR/sqa-review.html"
    - sqa apply tfplan
