# The gate and its runner, in the tooling account.

module "policies" {
  source       = "../../../policies/sqa_policies/source"
  organisation = var.organisation
}

data "aws_caller_identity" "this" {}

data "aws_region" "this" {}

locals {
  values   = module.policies.values
  prefix   = local.values.prefix
  source   = module.policies.directory
  manifest = jsondecode(file("${var.artefact}/manifest.json"))
  tags     = { sqa-deployment = local.values.deployment }
}

resource "aws_kms_key" "this" {
  description         = "${local.prefix}: the ledger, the exchange, queues, secrets and logs"
  enable_key_rotation = true
  policy              = templatefile("${local.source}/resources/key.json", local.values)
  tags                = local.tags

  lifecycle {
    precondition {
      condition     = data.aws_caller_identity.this.account_id == local.values.tooling_account && data.aws_region.this.region == local.values.region
      error_message = "Give this module a provider for the organisation's tooling_account and region. The policies protect the gate only there."
    }
  }
}

resource "aws_iam_role" "this" {
  for_each = { gate = "service-trust", runner = "runner-trust" }

  name               = "${local.prefix}-${each.key}"
  assume_role_policy = templatefile("${local.source}/roles/${each.value}.json", merge(local.values, { service = "lambda" }))
  tags               = local.tags
}

resource "aws_iam_role_policy" "this" {
  for_each = aws_iam_role.this

  name   = each.key
  role   = each.value.name
  policy = templatefile("${local.source}/roles/${each.key}.json", local.values)
}
