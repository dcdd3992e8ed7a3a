variable "organisation" {
  description = "The fields of the organisation file: see docs/policies.md."
  type        = any
}

variable "artefact" {
  description = "The folder that `sqa package` wrote."
  type        = string

  validation {
    condition     = try(jsondecode(file("${var.artefact}/manifest.json")).version == 1, false)
    error_message = "There is no artefact that this release can read there. Run `sqa package --out` with that folder."
  }
}

variable "root_administrators" {
  description = "The JSON that `sqa admin root` prints. It holds public keys only."
  type        = string

  validation {
    condition     = try(length(jsondecode(var.root_administrators).members) > 0, false)
    error_message = "Give the output of `sqa admin root`."
  }
}

variable "host_queues" {
  description = "Each host's queue URL, by the host's name."
  type        = map(string)
}

variable "alarm_emails" {
  description = "Who is told of alarms. Each must confirm by mail. Other subscribers can use the topic's ARN."
  type        = set(string)
  default     = []
}

variable "codebuild" {
  description = "Add the CodeBuild runner, for workspaces whose applies outlast Lambda."
  type        = bool
  default     = false
}

variable "runner_memory_mb" {
  description = "The runner's memory. Lambda gives processor time in proportion."
  type        = number
  default     = 3008
}

variable "bundle_retention_days" {
  description = "How long uploaded plans are kept. They hold secrets in clear."
  type        = number
  default     = 14
}

variable "log_retention_days" {
  description = "How long the functions' logs are kept."
  type        = number
  default     = 365
}
