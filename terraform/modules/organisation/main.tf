# The SCPs and the RCP, in the management account. Both policy types must be enabled on the root.

module "policies" {
  source       = "../../../policies/sqa_policies/source"
  organisation = var.organisation
}

locals {
  attachments = merge([for name in keys(module.policies.policies) : {
    for target in can(regex("^(enforce|called-via)-", name)) ? var.enforce_targets : var.protect_targets :
    "${name}/${target}" => { policy = name, target = target }
  }]...)
}

resource "aws_organizations_policy" "this" {
  for_each = module.policies.policies

  name    = "${module.policies.values.prefix}-${each.key}"
  type    = each.value.type
  content = each.value.content
}

resource "aws_organizations_policy_attachment" "this" {
  for_each = local.attachments

  policy_id = aws_organizations_policy.this[each.value.policy].id
  target_id = each.value.target
}
