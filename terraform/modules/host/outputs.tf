output "queue_url" {
  description = "For the gate module's `host_queues`."
  value       = aws_sqs_queue.this.url
}

output "secret" {
  description = "For `sqa validator keygen --secret`."
  value       = aws_secretsmanager_secret.this["keys"].name
}
