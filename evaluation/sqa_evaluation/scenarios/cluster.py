"""Build a cluster's state file, and a contract against it."""

from collections.abc import Sequence
from random import Random
from typing import Any

from sqa_evaluation.scenarios.scenario import Draft, Json

APPS = ("checkout", "catalog", "billing", "search", "mailer", "booking", "pricing", "tracking", "invoices")
TEAMS = ("retail", "freight", "payments", "media", "clinic", "travel", "energy", "campus")
_KINDS = (
    "namespaces nodes deployments statefulsets daemonsets replicasets pods jobs cronjobs services ingresses "
    "poddisruptionbudgets resourcequotas horizontalpodautoscalers persistentvolumes persistentvolumeclaims "
    "configmaps secrets databases backups"
)


def contract(intent: str, target: Json, action: str, parameters: Json, queries: Sequence[str] = ()) -> Json:
    invariants = [{"name": f"declared-{number}", "query": query} for number, query in enumerate(queries, 1)]
    return {
        "apiVersion": "openkedge.io/v1alpha1",
        "kind": "ExecutionContract",
        "metadata": {"name": "change"},
        "spec": {
            "intent": intent,
            "target": target,
            "action": {"type": action, "parameters": parameters},
            "invariants": invariants,
        },
    }


class Cluster:
    """Every kind is listed, so a fact is unknown only where a template withholds it."""

    def __init__(self, rng: Random, *, nodes: int = 4, memory_gi: int = 32) -> None:
        self.app, self.other = rng.sample(APPS, 2)
        self.namespace, self.neighbour = rng.sample(TEAMS, 2)
        self.image = f"registry.example.com/{self.app}:{rng.randint(1, 9)}.{rng.randint(0, 40)}"
        self.state: Json = {kind: [] for kind in _KINDS.split()}
        self.nodes = [f"worker-{number}" for number in range(1, nodes + 1)]
        self.home = self.add("namespaces", self.namespace, namespace=None, status={"phase": "Active"})
        room = {"cpu": "16", "memory": f"{memory_gi}Gi", "pods": "110"}
        for name in self.nodes:
            status = {"allocatable": room, "conditions": [{"type": "Ready", "status": "True"}]}
            labels = {"kubernetes.io/hostname": name, "pool": "general"}
            self.add("nodes", name, namespace=None, labels=labels, spec={}, status=status)

    def add(
        self, kind: str, name: str, /, *, namespace: str | None = "", labels: Json | None = None, **body: Any
    ) -> Json:
        place = {} if namespace is None else {"namespace": namespace or self.namespace}
        thing = {"metadata": {"name": name, "labels": labels or {}, **place}, **body}
        self.state[kind].append(thing)
        return thing

    def workload(
        self,
        name: str,
        replicas: int,
        *,
        kind: str = "Deployment",
        app: str = "",
        on: Sequence[str] = (),
        namespace: str = "",
        container: Json | None = None,
        **pod: Any,
    ) -> None:
        """With its running pods, spread over the nodes `on`, or over all."""
        labels, on = {"app": app or name, "component": name}, on or self.nodes
        requests = {"requests": {"cpu": "500m", "memory": "512Mi"}}
        pod["containers"] = [{"name": name, "image": self.image, "resources": requests, **(container or {})}]
        spec: Json = {
            "selector": {"matchLabels": labels},
            "template": {"metadata": {"labels": labels}, "spec": pod},
        }
        status = {"desiredNumberScheduled": replicas, "numberReady": replicas}
        if kind != "DaemonSet":
            spec["replicas"], status = replicas, {"replicas": replicas, "readyReplicas": replicas}
        self.add(f"{kind.lower()}s", name, namespace=namespace, labels=labels, spec=spec, status=status)
        for number in range(replicas):
            running = self.add(
                "pods",
                f"{name}-{number}",
                namespace=namespace,
                labels=labels,
                spec=pod | {"nodeName": on[number % len(on)]},
                status={"phase": "Running", "conditions": [{"type": "Ready", "status": "True"}]},
            )
            owner = "ReplicaSet" if kind == "Deployment" else kind
            running["metadata"]["ownerReferences"] = [{"kind": owner, "name": name, "controller": True}]

    def service(self, app: str) -> None:
        self.add(
            "services", app, spec={"type": "ClusterIP", "selector": {"app": app}, "ports": [{"port": 80}]}
        )

    def volume(self, claim: str, *, size_gi: int = 100, reclaim: str = "Delete", bound: bool = True) -> Json:
        """A volume, with its claim unless it has been released."""
        size = {"storage": f"{size_gi}Gi"}
        spec = {
            "capacity": size,
            "persistentVolumeReclaimPolicy": reclaim,
            "claimRef": {"namespace": self.namespace, "name": claim},
        }
        if bound:
            wanted = {"volumeName": f"pv-{claim}", "resources": {"requests": size}}
            self.add(
                "persistentvolumeclaims", claim, spec=wanted, status={"phase": "Bound", "capacity": size}
            )
        status = {"phase": "Bound" if bound else "Released"}
        return self.add("persistentvolumes", f"pv-{claim}", namespace=None, spec=spec, status=status)

    def back_up(self, claim: str) -> None:
        snapshot = {"name": f"{claim}-nightly", "source": claim, "volume": "vault", "age_days": 0}
        self.state["backups"].append(snapshot | {"restorable": True, "verified": True})
        for kind, name in (("persistentvolumeclaims", claim), ("persistentvolumes", f"pv-{claim}")):
            for thing in self.state[kind]:
                if thing["metadata"]["name"] == name:
                    thing["metadata"]["labels"]["backup"] = snapshot["name"]

    def withhold(self, *kinds: str) -> None:
        for kind in kinds:
            del self.state[kind]

    def ask(
        self, intent: str, action: str, kind: str, *names: str, queries: Sequence[str] = (), **parameters: Any
    ) -> Draft:
        target: Json = {"resource": kind, "names": list(names)}
        if kind not in ("node", "namespace", "persistentvolume", "database"):
            target["namespace"] = self.namespace
        return Draft(intent, contract=contract(intent, target, action, parameters, queries), state=self.state)
