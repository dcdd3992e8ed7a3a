# A bucket for gated state, in any member account.

module "policies" {
  source       = "../../../policies/sqa_policies/source"
  organisation = var.organisation
}

locals {
  values = module.policies.values
  arn    = "arn:${local.values.partition}:s3:::${var.name}"
}

resource "aws_s3_bucket" "this" {
  #checkov:skip=CKV_AWS_18:Access logs are best-effort. Record this bucket's data events in the organisation's trail.
  #checkov:skip=CKV_AWS_144:A replica would be a second copy of every state's secrets, outside the policies.
  #checkov:skip=CKV_AWS_145:S3's own keys encrypt it. A KMS key would need a policy that repeats the bucket's, for every account.
  #checkov:skip=CKV2_AWS_62:Nothing consumes its events.
  bucket = var.name
  tags   = { sqa-deployment = local.values.deployment }
}

resource "aws_s3_bucket_public_access_block" "this" {
  bucket                  = aws_s3_bucket.this.id
  block_public_acls       = true
  block_public_policy     = true
  ignore_public_acls      = true
  restrict_public_buckets = true
}

resource "aws_s3_bucket_versioning" "this" {
  bucket = aws_s3_bucket.this.id

  versioning_configuration {
    status = "Enabled"
  }
}

resource "aws_s3_bucket_server_side_encryption_configuration" "this" {
  bucket = aws_s3_bucket.this.id

  rule {
    apply_server_side_encryption_by_default {
      sse_algorithm = "AES256"
    }
  }
}

resource "aws_s3_bucket_lifecycle_configuration" "this" {
  bucket = aws_s3_bucket.this.id

  rule {
    id     = "history"
    status = "Enabled"

    filter {}
    noncurrent_version_expiration {
      noncurrent_days = var.history_days
    }
    abort_incomplete_multipart_upload {
      days_after_initiation = 1
    }
  }

  depends_on = [aws_s3_bucket_versioning.this]
}

resource "aws_s3_bucket_policy" "this" {
  bucket = aws_s3_bucket.this.id
  policy = templatefile("${module.policies.directory}/resources/state-bucket.json", merge(local.values, {
    own_state_buckets = local.arn
    own_state_objects = "${local.arn}/*"
    principals        = join("\",\"", formatlist("arn:${local.values.partition}:iam::%s:root", var.accounts))
  }))

  depends_on = [aws_s3_bucket_public_access_block.this]
}
