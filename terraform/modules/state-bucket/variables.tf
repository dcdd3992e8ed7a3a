variable "organisation" {
  description = "The fields of the organisation file: see docs/policies.md."
  type        = any
}

variable "name" {
  description = "The bucket's name."
  type        = string

  validation {
    condition     = contains(var.organisation.state, var.name)
    error_message = "List the whole bucket in the organisation's `state`, or no policy guards it."
  }
}

variable "accounts" {
  description = "The accounts whose workspaces keep their state here."
  type        = list(string)

  validation {
    condition     = length(var.accounts) > 0 && alltrue([for account in var.accounts : can(regex("^[0-9]{12}$", account))])
    error_message = "Give one or more account numbers."
  }
}

variable "history_days" {
  description = "How long a replaced state is kept."
  type        = number
  default     = 365
}
