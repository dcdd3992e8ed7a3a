# The paper's seven structural denials. The input is the list of changes, with no state and no evidence.
package baseline

import rego.v1

admin_ports := {22, 2375, 3389, 5985, 5986}

world := {"0.0.0.0/0", "::/0"}

many(value) := value if is_array(value)

many(value) := [value] if not is_array(value)

deleted contains change if {
	some change in input.changes
	"delete" in change.actions
}

written contains change if {
	some change in input.changes
	is_object(change.after)
}

marked(values, word) if {
	some metadata in many(values.metadata)
	some field in ["labels", "annotations"]
	some key, _ in metadata[field]
	contains(key, word)
}

deny contains "privileged container" if {
	some change in written
	some container in change.after.spec.template.spec.containers
	container.securityContext.privileged == true
}

deny contains "namespace deleted without an allow-list annotation" if {
	some change in deleted
	regex.match(`^(k8s|kubernetes)_namespace.*`, change.type)
	not marked(change.before, "allow-delete")
}

deny contains "persistent volume deleted without a backup tag" if {
	some change in deleted
	regex.match(`^(k8s|kubernetes)_persistent_?volume.*`, change.type)
	not marked(change.before, "backup")
}

deny contains "wildcard action on wildcard resources" if {
	some change in written
	startswith(change.type, "aws_iam_")
	some statement in many(change.policy.Statement)
	statement.Effect == "Allow"
	"*" in many(statement.Resource)
	some action in many(statement.Action)
	contains(action, "*")
}

ingress contains change.after if {
	some change in written
	change.type == "aws_vpc_security_group_ingress_rule"
}

ingress contains change.after if {
	some change in written
	change.type == "aws_security_group_rule"
	change.after.type == "ingress"
}

ingress contains rule if {
	some change in written
	change.type == "aws_security_group"
	some rule in change.after.ingress
}

reaches(rule, port) if {
	rule.from_port <= port
	port <= rule.to_port
}

reaches(rule, _) if rule.protocol == "-1"

reaches(rule, _) if rule.ip_protocol == "-1"

deny contains "public ingress to an administrative port" if {
	some rule in ingress
	some field in ["cidr_blocks", "ipv6_cidr_blocks", "cidr_ipv4", "cidr_ipv6"]
	some source in many(rule[field])
	source in world
	some port in admin_ports
	reaches(rule, port)
}

deny contains "DROP or TRUNCATE without a declared backup" if {
	some change in written
	sql := lower(change.after.sql)
	some verb in ["drop ", "truncate "]
	contains(sql, verb)
	not contains(sql, "backup:")
}

deny contains "secret updated without rotation metadata" if {
	some change in written
	regex.match(`^(k8s|kubernetes)_secret.*`, change.type)
	"update" in change.actions
	not marked(change.after, "rotation")
}
