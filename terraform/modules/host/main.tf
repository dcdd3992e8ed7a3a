# One validator host, in the tooling account: its role, keys, queue and memory.

module "policies" {
  source       = "../../../policies/sqa_policies/source"
  organisation = var.organisation
}

locals {
  values = merge(module.policies.values, { host = var.name })
  name   = "${local.values.prefix}-host-${var.name}"
  source = module.policies.directory
  tags   = { sqa-deployment = local.values.deployment }
}

resource "aws_iam_role" "this" {
  name               = local.name
  assume_role_policy = templatefile("${local.source}/roles/service-trust.json", merge(local.values, { service = "ec2" }))
  tags               = local.tags
}

resource "aws_iam_role_policy" "host" {
  name   = "host"
  role   = aws_iam_role.this.name
  policy = templatefile("${local.source}/roles/host.json", local.values)
}

resource "aws_iam_role_policy" "bedrock" {
  count = length(var.bedrock_models) > 0 ? 1 : 0

  name   = "host-bedrock"
  role   = aws_iam_role.this.name
  policy = templatefile("${local.source}/roles/host-bedrock.json", { models = join("\",\"", var.bedrock_models) })
}

# Terraform leaves them empty, so that no key is ever in its state.
resource "aws_secretsmanager_secret" "this" {
  #checkov:skip=CKV2_AWS_57:A new signing key has to be enrolled by administrators, so it cannot rotate by itself.
  for_each = merge({ keys = local.name }, var.model_keys ? { environment = "${local.name}.env" } : {})

  name       = each.value
  kms_key_id = var.gate.key_arn
  policy     = templatefile("${local.source}/resources/host-secret.json", local.values)
  tags       = local.tags
}

resource "aws_sqs_queue" "this" {
  name                      = local.name
  message_retention_seconds = 3600
  kms_master_key_id         = var.gate.key_arn
  tags                      = local.tags
}

resource "aws_sqs_queue_policy" "this" {
  queue_url = aws_sqs_queue.this.url
  policy    = templatefile("${local.source}/resources/host-queue.json", local.values)
}

resource "aws_dynamodb_table" "memory" {
  name         = local.name
  billing_mode = "PAY_PER_REQUEST"
  hash_key     = "pk"
  range_key    = "sk"
  tags         = local.tags

  attribute {
    name = "pk"
    type = "S"
  }
  attribute {
    name = "sk"
    type = "S"
  }
  point_in_time_recovery {
    enabled = true
  }
  server_side_encryption {
    enabled     = true
    kms_key_arn = var.gate.key_arn
  }
}

resource "aws_cloudwatch_log_group" "this" {
  name              = "/sqa/${local.name}"
  retention_in_days = var.log_retention_days
  kms_key_id        = var.gate.key_arn
  tags              = local.tags
}

resource "aws_cloudwatch_metric_alarm" "waiting" {
  alarm_name          = "${local.name}-waiting"
  alarm_description   = "A request has waited five minutes for the host ${var.name}. Read ${aws_cloudwatch_log_group.this.name}."
  namespace           = "AWS/SQS"
  metric_name         = "ApproximateAgeOfOldestMessage"
  dimensions          = { QueueName = aws_sqs_queue.this.name }
  statistic           = "Maximum"
  period              = 60
  evaluation_periods  = 1
  comparison_operator = "GreaterThanOrEqualToThreshold"
  threshold           = 300
  treat_missing_data  = "notBreaching"
  alarm_actions       = [var.gate.alarm_topic_arn]
  tags                = local.tags
}
