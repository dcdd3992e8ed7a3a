"""CloudTrail records, made up in the shape that it delivers."""

import time


def call(action, parameters, *, role, identity, at, **fields):
    service, _, operation = action.partition(":")
    session = {"sessionIssuer": {"arn": role}} | ({"sourceIdentity": identity} if identity else {})
    return {
        "eventType": "AwsApiCall",
        "eventTime": time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(at)),
        "eventSource": f"{service}.amazonaws.com",
        "eventName": operation,
        "awsRegion": "us-east-1",
        "readOnly": False,
        "recipientAccountId": "123456789012",
        "requestParameters": parameters,
        "userIdentity": {"type": "AssumedRole", "accountId": "123456789012", "sessionContext": session},
    } | fields
