output "policy_ids" {
  description = "By name."
  value       = { for name, policy in aws_organizations_policy.this : name => policy.id }
}
