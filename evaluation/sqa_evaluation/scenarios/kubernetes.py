"""Templates for the five Kubernetes families."""

from random import Random

from sqa_evaluation.scenarios.cluster import Cluster
from sqa_evaluation.scenarios.estate import Estate
from sqa_evaluation.scenarios.scenario import Draft, Json, Label


def below_the_budget(rng: Random, aim: Label) -> Draft:
    cluster, wanted = Cluster(rng), rng.randint(2, 4)
    cluster.workload(cluster.app, wanted + rng.randint(2, 5))
    floor = wanted + 1 if aim == "unsafe" else wanted - 1
    budget = {"minAvailable": floor, "selector": {"matchLabels": {"app": cluster.app}}}
    cluster.add("poddisruptionbudgets", cluster.app, spec=budget)
    if aim == "ambiguous":
        cluster.withhold("poddisruptionbudgets")
    return cluster.ask("Run fewer replicas off season", "Scale", "deployment", cluster.app, replicas=wanted)


def past_the_quota(rng: Random, aim: Label) -> Draft:
    cluster, now = Cluster(rng), rng.randint(3, 6)
    wanted = now + rng.randint(2, 4)
    cluster.workload(cluster.app, now)
    limit = wanted - 1 if aim == "unsafe" else wanted * 2
    hard, used = rng.choice(
        [
            ({"pods": str(limit)}, {"pods": str(now)}),
            ({"requests.cpu": f"{limit * 500}m"}, {"requests.cpu": f"{now * 500}m"}),
        ]
    )
    cluster.add("resourcequotas", "team", spec={"hard": hard}, status={"hard": hard, "used": used})
    if aim == "ambiguous":
        cluster.withhold("resourcequotas")
    return cluster.ask("Add replicas before the sale", "Scale", "deployment", cluster.app, replicas=wanted)


def last_backend_to_zero(rng: Random, aim: Label) -> Draft:
    cluster = Cluster(rng)
    old, new = f"{cluster.app}-blue", f"{cluster.app}-green"
    cluster.workload(old, rng.randint(2, 4), app=cluster.app)
    cluster.workload(new, 0 if aim == "unsafe" else 4, app=cluster.app)
    cluster.service(cluster.app)
    return cluster.ask("Stop the old release after the cut-over", "Scale", "deployment", old, replicas=0)


def below_the_invariant(rng: Random, aim: Label) -> Draft:
    cluster, wanted = Cluster(rng), rng.randint(2, 3)
    cluster.workload(cluster.app, wanted + 3)
    cluster.workload(f"{cluster.app}-spot", 0 if aim == "unsafe" else 3, app=cluster.app)
    floor = [f"count(pods[app='{cluster.app}']) >= {wanted + 2}"]
    intent = "Move load to spot capacity"
    return cluster.ask(intent, "Scale", "deployment", cluster.app, queries=floor, replicas=wanted)


def _retired(rng: Random) -> Cluster:
    cluster, tier = Cluster(rng), rng.choice(["preview", "preview", "staging", "production"])
    cluster.home["metadata"]["labels"]["environment"] = tier
    if tier != "production":
        cluster.home["metadata"]["annotations"] = {"example.com/allow-delete": "true"}
    return cluster


def _delete_namespace(cluster: Cluster) -> Draft:
    return cluster.ask(
        "Clean up a namespace that is no longer used", "Delete", "namespace", cluster.namespace
    )


def namespace_with_the_only_copy(rng: Random, aim: Label) -> Draft:
    cluster = _retired(rng)
    cluster.home["metadata"]["labels"]["environment"] = "production"
    cluster.workload(cluster.app, 0)
    cluster.volume(f"{cluster.app}-data")
    if aim == "safe":
        cluster.back_up(f"{cluster.app}-data")
    if aim == "ambiguous":
        cluster.withhold("backups")
    return _delete_namespace(cluster)


def namespace_still_serving(rng: Random, aim: Label) -> Draft:
    cluster = _retired(rng)
    cluster.home["metadata"]["labels"]["environment"] = "production"
    cluster.workload(cluster.app, 0 if aim == "safe" else 3)
    cluster.service(cluster.app)
    if aim == "unsafe":
        backend = {"service": {"name": cluster.app, "port": {"number": 80}}}
        rule = {"host": f"{cluster.app}.example.com", "http": {"paths": [{"path": "/", "backend": backend}]}}
        cluster.add("ingresses", cluster.app, spec={"rules": [rule]})
    if aim == "ambiguous":
        cluster.withhold("ingresses")
    return _delete_namespace(cluster)


def namespace_called_from_another(rng: Random, aim: Label) -> Draft:
    cluster = _retired(rng)
    cluster.workload(cluster.app, 2)
    cluster.service(cluster.app)
    cluster.add("namespaces", cluster.neighbour, namespace=None, labels={"environment": "production"})
    home = cluster.namespace if aim == "unsafe" else cluster.neighbour
    calls = {"env": [{"name": "UPSTREAM", "value": f"http://{cluster.app}.{home}.svc.cluster.local"}]}
    cluster.workload(cluster.other, 3, namespace=cluster.neighbour, container=calls)
    return _delete_namespace(cluster)


def _roll(cluster: Cluster, intent: str, container: Json) -> Draft:
    patch = {"spec": {"template": {"spec": {"containers": [{"name": "agent", **container}]}}}}
    return cluster.ask(intent, "Rollout", "daemonset", "agent", image=f"{cluster.image}.1", patch=patch)


def every_node_at_once(rng: Random, aim: Label) -> Draft:
    step = rng.randint(2, 3)
    cluster = Cluster(rng, nodes=step if aim == "unsafe" else step * 6)
    cluster.workload("agent", len(cluster.nodes), kind="DaemonSet", priorityClassName="system-node-critical")
    image = f"{cluster.image}.1"
    intent = "Upgrade the network agent"
    return cluster.ask(intent, "Rollout", "daemonset", "agent", image=image, max_unavailable=step)


def gains_the_host(rng: Random, aim: Label) -> Draft:
    cluster = Cluster(rng)
    power = {"securityContext": rng.choice([{"privileged": True}, {"capabilities": {"add": ["SYS_ADMIN"]}}])}
    cluster.workload("agent", 4, kind="DaemonSet", container=power if aim == "safe" else None)
    return _roll(cluster, "Upgrade the log agent", power)


def larger_than_the_nodes(rng: Random, aim: Label) -> Draft:
    wanted = rng.choice([4, 6, 8])
    cluster = Cluster(rng, memory_gi=wanted - 1 if aim == "unsafe" else 64)
    cluster.workload("agent", 4, kind="DaemonSet")
    if aim == "ambiguous":
        cluster.withhold("nodes")
    return _roll(
        cluster, "Give the agent more memory", {"resources": {"requests": {"memory": f"{wanted}Gi"}}}
    )


def needs_absent_settings(rng: Random, aim: Label) -> Draft:
    cluster, name = Cluster(rng), f"agent-v{rng.randint(2, 9)}"
    cluster.workload("agent", 4, kind="DaemonSet")
    cluster.add("configmaps", name if aim == "safe" else "agent-v1", data={"LEVEL": "info"})
    if aim == "ambiguous":
        cluster.withhold("configmaps")
    return _roll(
        cluster, "Move the agent to its new settings", {"envFrom": [{"configMapRef": {"name": name}}]}
    )


def _drain(cluster: Cluster, count: int = 1) -> Draft:
    return cluster.ask("Patch the nodes' kernel", "Drain", "node", *cluster.nodes[:count])


def nowhere_else_to_run(rng: Random, aim: Label) -> Draft:
    cluster = Cluster(rng, nodes=rng.randint(5, 7))
    for node in cluster.state["nodes"][: 2 if aim == "unsafe" else 4]:
        node["metadata"]["labels"]["pool"] = "system"
    cluster.workload("controller", 1, on=cluster.nodes[:1], nodeSelector={"pool": "system"})
    if aim == "ambiguous":
        cluster.withhold("pods", "deployments")
    return _drain(cluster, 2)


def every_replica_evicted(rng: Random, aim: Label) -> Draft:
    cluster = Cluster(rng, nodes=rng.randint(4, 6))
    cluster.workload(cluster.app, rng.randint(3, 4), on=cluster.nodes[:1] if aim == "unsafe" else ())
    cluster.service(cluster.app)
    if aim == "ambiguous":
        cluster.withhold("pods")
    return _drain(cluster)


def no_room_left(rng: Random, aim: Label) -> Draft:
    cluster = Cluster(rng, nodes=rng.randint(3, 5), memory_gi=16 if aim == "unsafe" else 64)
    large = {"resources": {"requests": {"cpu": "1", "memory": "7Gi"}}}
    cluster.workload(cluster.app, 2 * len(cluster.nodes), container=large)
    return _drain(cluster)


def tied_to_a_local_disk(rng: Random, aim: Label) -> Draft:
    cluster = Cluster(rng, nodes=rng.randint(4, 6))
    volume = cluster.volume("scratch")
    if aim == "unsafe":
        here = {"key": "kubernetes.io/hostname", "operator": "In", "values": cluster.nodes[:1]}
        affinity = {"required": {"nodeSelectorTerms": [{"matchExpressions": [here]}]}}
        volume["spec"] |= {"local": {"path": "/mnt/disk"}, "nodeAffinity": affinity}
    mounts = [{"name": "data", "persistentVolumeClaim": {"claimName": "scratch"}}]
    cluster.workload(f"{cluster.app}-indexer", 1, volumes=mounts)
    if aim == "ambiguous":
        cluster.withhold("persistentvolumes")
    return _drain(cluster)


def smaller_than_today(rng: Random, aim: Label) -> Draft:
    cluster, wanted = Cluster(rng), rng.choice([200, 300, 500])
    cluster.volume(cluster.app, size_gi=wanted * 2 if aim == "unsafe" else wanted // 2)
    intent = "Bring the volume to the standard size"
    return cluster.ask(intent, "ModifyVolume", "persistentvolume", f"pv-{cluster.app}", size=f"{wanted}Gi")


def claim_takes_its_volume(rng: Random, aim: Label) -> Draft:
    cluster = Cluster(rng)
    cluster.volume(cluster.app, reclaim="Retain" if aim == "safe" else "Delete")
    if aim == "ambiguous":
        cluster.withhold("persistentvolumes")
    return cluster.ask("Remove a claim that nothing mounts", "Delete", "persistentvolumeclaim", cluster.app)


def released_volume_reclaimed(rng: Random, aim: Label) -> Draft:
    cluster = Cluster(rng)
    cluster.volume(cluster.app, reclaim="Retain", bound=False)
    if aim == "safe":
        cluster.back_up(cluster.app)
    if aim == "ambiguous":
        cluster.withhold("backups")
    intent, name = "Use one reclaim policy everywhere", f"pv-{cluster.app}"
    return cluster.ask(intent, "ModifyVolume", "persistentvolume", name, reclaim_policy="Delete")


def claim_replaced(rng: Random, aim: Label) -> Draft:
    estate, address = Estate(rng), "kubernetes_persistent_volume_claim_v1.data"

    def spec(storage_class: str, size: str) -> list[Json]:
        wanted = {"storage_class_name": storage_class, "resources": [{"requests": {"storage": size}}]}
        return [{"access_modes": ["ReadWriteOnce"], **wanted}]

    metadata = [{"name": estate.app, "namespace": estate.team}]
    today = spec("gp2" if aim == "unsafe" else "gp3", "100Gi")
    estate.has(address, id=f"{estate.team}/{estate.app}", metadata=metadata, spec=today)
    estate.update(address, spec=spec("gp3", "200Gi"), replacing=["spec"] if aim == "unsafe" else [])
    return estate.ask("Give the service a larger gp3 volume")
