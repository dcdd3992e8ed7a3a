variable "organisation" {
  description = "The fields of the organisation file: see docs/policies.md."
  type        = any
}

variable "name" {
  description = "The host's name in the registry."
  type        = string

  validation {
    condition     = can(regex("^[a-z0-9][a-z0-9-]{0,29}$", var.name))
    error_message = "Give up to 30 lower-case letters, digits and hyphens."
  }
}

variable "gate" {
  description = "The gate module's `for_hosts` output."
  type = object({
    key_arn         = string
    table           = string
    exchange_bucket = string
    alarm_topic_arn = string
    release_key     = string
    release_sha256  = string
    python          = string
    architecture    = string
  })
}

variable "vpc_id" {
  description = "A VPC in the tooling account."
  type        = string
}

variable "subnet_ids" {
  description = "Private subnets that can reach AWS's endpoints, and any model's, over HTTPS."
  type        = list(string)
}

variable "egress_cidrs" {
  description = "Where the machines may connect, on port 443."
  type        = set(string)
  default     = ["0.0.0.0/0"]
}

variable "machines" {
  description = "How many machines serve the queue."
  type        = number
  default     = 2
}

variable "instance_type" {
  description = "Of the artefact's architecture. The default has two processors and 8 GiB."
  type        = string
  default     = null
}

variable "image_id" {
  description = "An Amazon Linux 2023 AMI. By default each apply takes the newest, and replaces the machines if it changed."
  type        = string
  default     = null
}

variable "bedrock_models" {
  description = "The ARNs of the Bedrock models and inference profiles that its validators call."
  type        = list(string)
  default     = []
}

variable "model_keys" {
  description = "Make a secret whose NAME=value lines, such as API keys, join the service's environment."
  type        = bool
  default     = false
}

variable "environment" {
  description = "Further settings that are not secret, such as SQA_MODEL_ENDPOINTS or SQA_HOST_WORKERS."
  type        = map(string)
  default     = {}

  validation {
    condition     = alltrue([for name, value in var.environment : can(regex("^[A-Z_][A-Z0-9_]*$", name)) && can(regex("^[^'\\n]*$", value))])
    error_message = "Give upper-case names, and values with no quote or line break."
  }
}

variable "log_retention_days" {
  description = "How long its log is kept."
  type        = number
  default     = 365
}
