variable "organisation" {
  description = "The fields of the organisation file: see docs/policies.md."
  type        = any
}

variable "protect_targets" {
  description = "Where to attach the policies that guard the gate: the root's id, once it has been tried on one unit."
  type        = set(string)
  default     = []
}

variable "enforce_targets" {
  description = "The units and accounts in which changes need the gate, in the modes `services` and `strict`."
  type        = set(string)
  default     = []

  validation {
    condition     = length(var.enforce_targets) == 0 || length(var.protect_targets) > 0
    error_message = "Give protect_targets too. Without them anyone could make a role that is exempt."
  }
}
