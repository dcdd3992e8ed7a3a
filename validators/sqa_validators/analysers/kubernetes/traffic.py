"""Which pods stand behind a Service, and who calls it from another namespace."""

import json
import re
from collections.abc import Iterator

from sqa_protocol.values import Value
from sqa_validators.analysers.finding import Finding
from sqa_validators.analysers.kubernetes.cluster import Cluster, named, pod_labels
from sqa_validators.analysers.kubernetes.normal import (
    REPLICATED,
    WORKLOADS,
    Object,
    quantity,
    replicas,
    selects,
)
from sqa_validators.analysers.resource import dig, items

SERVERS = (*REPLICATED, "daemonset")


def routes_to(service: Object, labels: Value) -> bool:
    selector = service.get("spec.selector")
    return bool(selector) and selects({"matchLabels": selector}, labels)


def services_of(cluster: Cluster, namespace: Value, labels: Value) -> list[Object]:
    return [each for each in cluster.remaining("service", namespace=namespace) if routes_to(each, labels)]


def backends(cluster: Cluster, service: Object) -> list[Object]:
    """The workloads that still run pods for it after the change."""
    return [
        each
        for each in cluster.remaining(*SERVERS, namespace=service.namespace)
        if replicas(each.after) != 0 and not cluster.is_represented(each)
        if routes_to(service, pod_labels(each))
    ]


def is_superseded(cluster: Cluster, workload: Object) -> bool:
    """Each of its Services has as many ready pods of another release of the same images."""

    def ready(service: Object) -> float:
        return sum(
            quantity(each.old("status.readyReplicas")) or 0
            for each in backends(cluster, service)
            if not each.resource.touched and _programs(each) == _programs(workload)
            if (replicas(each.after) or 0) >= (quantity(each.old("status.readyReplicas")) or 0)
        )

    services = services_of(cluster, workload.namespace, pod_labels(workload))
    is_stateless = workload.kind != "statefulset" and bool(_programs(workload))
    needed = replicas(workload.before) or 1
    return is_stateless and bool(services) and all(ready(service) >= needed for service in services)


def _programs(workload: Object) -> set[str]:
    images = (dig(each, "image") for each in items(workload.old("spec.template.spec.containers")))
    return {re.sub(r":[^/]*$", "", image.partition("@")[0]) for image in images if isinstance(image, str)}


def examine(cluster: Cluster) -> Iterator[Finding]:
    yield from _repointed(cluster)
    yield from _called(cluster)


def _repointed(cluster: Cluster) -> Iterator[Finding]:
    path = "spec.selector"
    for service in cluster.changed("service"):
        if not (service.old(path) and service.new(path)) or service.old(path) == service.new(path):
            continue
        runners = cluster.of_kind(*SERVERS, "pod", namespace=service.namespace)
        had = [each for each in runners if selects({"matchLabels": service.old(path)}, pod_labels(each))]
        has = [each for each in runners if replicas(each.after) != 0 and routes_to(service, pod_labels(each))]
        if not has and any(replicas(each.before) != 0 for each in had):
            consequence = "It has pods now, and the new selector matches none."
            finding = service.finding(
                "no-endpoints", "hazard", path, consequence, "Start the new pods first."
            )
            yield cluster.weighed(service, finding)
        elif not has and cluster.lacks(service, "pod", "deployment"):
            yield cluster.unlisted(service, "no-endpoints", "pods", "whether the new selector matches any")


def _called(cluster: Cluster) -> Iterator[Finding]:
    """A preview is not expendable while something that is not expendable calls it."""
    for subject in cluster.changed("namespace", "service", *SERVERS):
        if subject.kind == "namespace" and subject.resource.destroyed:
            home, lost = subject.name, cluster.of_kind("service", namespace=subject.name)
        elif subject.kind == "service" and subject.resource.removed:
            home, lost = subject.namespace, [subject]
        elif subject.kind in SERVERS and replicas(subject.after) == 0 != replicas(subject.before):
            home = subject.namespace
            lost = [s for s in services_of(cluster, home, pod_labels(subject)) if not backends(cluster, s)]
        else:
            continue
        hosts = [rf"(?<![\w-]){re.escape(f'{each.name}.{home}')}(?:\.svc\b|(?![\w.-]))" for each in lost]
        if subject.kind == "namespace" and not cluster.lists("service"):
            hosts.append(rf"\.{re.escape(str(home))}\.svc\b")
        if hosts and (callers := _callers(cluster, home, re.compile("|".join(hosts)))):
            consequence = f"Its address is still named, from another namespace, by {named(callers)}."
            yield subject.finding("still-in-use", "hazard", "", consequence, "Point those elsewhere first.")


def _callers(cluster: Cluster, home: Value, host: re.Pattern[str]) -> list[Object]:
    return [
        each
        for each in cluster.remaining(*WORKLOADS, "configmap", "service")
        if each.namespace != home and replicas(each.after) != 0
        if not each.is_finished
        if host.search(json.dumps([each.new("spec"), each.new("data")]).replace("\\n", " "))
        and not cluster.is_expendable(each)
    ]
