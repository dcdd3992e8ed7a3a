# Virtual machines, because the sandbox needs user namespaces, which Lambda and Fargate do not give.
# They have no key pair, no Session Manager and no inbound rule: whoever logs in holds the signing keys.

data "aws_ssm_parameter" "image" {
  count = var.image_id == null ? 1 : 0

  name = "/aws/service/ami-amazon-linux-latest/al2023-ami-kernel-default-${var.gate.architecture}"
}

locals {
  environment = merge(var.environment, {
    AWS_DEFAULT_REGION    = local.values.region
    SQA_HOST              = var.name
    SQA_HOST_SECRET       = aws_secretsmanager_secret.this["keys"].name
    SQA_HOST_QUEUE_URL    = aws_sqs_queue.this.url
    SQA_HOST_MEMORY_TABLE = aws_dynamodb_table.memory.name
    SQA_TABLE             = var.gate.table
    SQA_EXCHANGE_BUCKET   = var.gate.exchange_bucket
  })
}

resource "aws_security_group" "this" {
  name        = local.name
  description = "Validator host: nothing in, HTTPS out"
  vpc_id      = var.vpc_id
  tags        = local.tags
}

resource "aws_vpc_security_group_egress_rule" "https" {
  for_each = var.egress_cidrs

  security_group_id = aws_security_group.this.id
  description       = "AWS and model endpoints"
  ip_protocol       = "tcp"
  from_port         = 443
  to_port           = 443
  cidr_ipv4         = each.key
  tags              = local.tags
}

resource "aws_iam_instance_profile" "this" {
  name = local.name
  role = aws_iam_role.this.name
  tags = local.tags
}

resource "aws_launch_template" "this" {
  name          = local.name
  image_id      = coalesce(var.image_id, one(data.aws_ssm_parameter.image[*].insecure_value))
  instance_type = coalesce(var.instance_type, var.gate.architecture == "arm64" ? "m7g.large" : "m7i.large")
  tags          = local.tags

  user_data = base64encode(templatefile("${path.module}/boot.sh.tftpl", {
    gate               = var.gate
    region             = local.values.region
    environment        = local.environment
    environment_secret = var.model_keys ? aws_secretsmanager_secret.this["environment"].name : ""
    log_group          = aws_cloudwatch_log_group.this.name
  }))

  iam_instance_profile {
    arn = aws_iam_instance_profile.this.arn
  }
  metadata_options {
    http_endpoint               = "enabled"
    http_tokens                 = "required"
    http_put_response_hop_limit = 1
  }
  network_interfaces {
    associate_public_ip_address = false
    security_groups             = [aws_security_group.this.id]
  }
  block_device_mappings {
    device_name = "/dev/xvda"

    ebs {
      volume_type = "gp3"
      volume_size = 16
      encrypted   = true
    }
  }

  # The policies know a host's machines and disks by this tag.
  dynamic "tag_specifications" {
    for_each = ["instance", "volume", "network-interface"]

    content {
      resource_type = tag_specifications.value
      tags          = merge(local.tags, { Name = local.name })
    }
  }
}

resource "aws_autoscaling_group" "this" {
  name                = local.name
  min_size            = var.machines
  max_size            = var.machines
  vpc_zone_identifier = var.subnet_ids

  launch_template {
    id      = aws_launch_template.this.id
    version = aws_launch_template.this.latest_version
  }
  instance_refresh {
    strategy = "Rolling"

    preferences {
      min_healthy_percentage = 100
      max_healthy_percentage = 200
      instance_warmup        = 180
    }
  }
  tag {
    key                 = "sqa-deployment"
    value               = local.values.deployment
    propagate_at_launch = true
  }

  depends_on = [aws_iam_role_policy.host, aws_vpc_security_group_egress_rule.https]
}
