output "name" {
  description = "For a backend block."
  value       = aws_s3_bucket.this.bucket
}
