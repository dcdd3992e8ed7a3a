"""A variable's type changes its value: it converts, and `optional()` brings in defaults."""

from collections.abc import Callable

from sqa_plans.hcl.tree import Call, Expression, Literal, Name, Pairs
from sqa_plans.inspection.values import Items, Members, Value, Values, as_text, index, union
from sqa_plans.saved_proto import UNKNOWN

Evaluate = Callable[[Expression], Values]


def conform(values: Values, kind: Expression, evaluate: Evaluate) -> Values:
    return union([_conform(value, kind, evaluate)] for value in values)


def _conform(value: Value, kind: Expression, evaluate: Evaluate) -> Value:
    match kind, value:
        case (_, None) | (Name("any" | "list" | "map"), _) | (Name("bool"), bool()) | (Name("number"), int()):
            return value
        case Name("string"), _:
            return as_text(value)
        case Name("bool"), "true" | "false":
            return value == "true"
        case Call("list" | "set", [element]), Items(items):
            return Items(conform(items, element, evaluate))
        case Call("map", [element]), Members(members):
            return Members({key: conform(item, element, evaluate) for key, item in members.items()})
        case Call("object", [Pairs(pairs)]), Members():
            result = Members({})
            for key, attribute in pairs:
                name = as_text(key.value) if isinstance(key, Literal) else UNKNOWN
                given = index([value], [name])
                if isinstance(attribute, Call) and attribute.name == "optional" and attribute.arguments:
                    attribute, *default = attribute.arguments
                    given = union([given, evaluate(default[0]) if default else [None]])
                converted = conform(given, attribute, evaluate)
                result.members[name] = union([result.members.get(name, []), converted])
            return result
    return UNKNOWN
