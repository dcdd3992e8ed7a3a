"""What the scheduler, the kubelet and callers make of a change."""

from sqa_validators.analysers.estate import Estate
from sqa_validators.analysers.review import examine
from support.clusters import cases, contract, job_for, pod, stops, thing, workload


def node(name, memory="8Gi", labels=None, **spec):
    status = {"allocatable": {"cpu": "4", "memory": memory}}
    return thing("v1", "Node", name, None, {"host": name} | (labels or {}), spec=spec, status=status)


def asks(memory):
    return {"resources": {"requests": {"memory": memory}}}


def owned(name, on, memory="1Gi", **spec):
    made = pod(name, on, app=name[0], containers=[asks(memory)], **spec)
    made["metadata"]["ownerReferences"] = [{"kind": "ReplicaSet", "name": name[0]}]
    return made


def service(app="web"):
    return thing("v1", "Service", "web", spec={"selector": {"app": app}})


def hosting(*pods, nodes=None, **more):
    nodes = [node("a"), *(nodes or [node("b")])]
    return {"nodes": nodes, "pods": list(pods), "pdbs": [], "services": []} | more


def disk(phase="Bound", policy="Delete", **spec):
    spec |= {"persistentVolumeReclaimPolicy": policy, "claimRef": {"namespace": "shop", "name": "data"}}
    return thing("v1", "PersistentVolume", "disk", None, spec=spec, status={"phase": phase})


DRAIN, STUCK = contract("Drain", "node", "a"), "unschedulable hazard, singleton hazard"
TAINTED = [node("b", taints=[{"key": "gpu", "effect": "NoSchedule"}])]
CLAIM = thing("v1", "PersistentVolumeClaim", "data", spec={"volumeName": "disk"})
MOUNTS = owned("w", "a", volumes=[{"persistentVolumeClaim": {"claimName": "data"}}])
ON_A = {"nodeSelectorTerms": [{"matchExpressions": [{"key": "host", "operator": "In", "values": ["a"]}]}]}
APART = {"podAntiAffinity": {"requiredDuringSchedulingIgnoredDuringExecution": [
    {"topologyKey": "host", "labelSelector": {"matchLabels": {"app": "w"}}}]}}  # fmt: skip


@cases({
    "a worker moves": ("", DRAIN, hosting(owned("w", "a"))),
    "it is called": ("singleton hazard", DRAIN, hosting(owned("w", "a"), services=[service("w")])),
    "it may be a controller": ("singleton hazard", DRAIN, hosting(owned("w", "a", serviceAccountName="op"))),
    "it keeps files": ("singleton hazard", DRAIN, hosting(owned("w", "a", volumes=[{"emptyDir": {}}]))),
    "just room": ("", DRAIN, hosting(owned("w1", "a", "4Gi"), owned("w2", "b", "4Gi"))),
    "room in sum only": ("unschedulable hazard", DRAIN, hosting(
        *(owned(f"w{on}", on, "5Gi") for on in "abc"), nodes=[node("b"), node("c")])),
    "an init container's peak": (STUCK, DRAIN, hosting(owned("w", "a", initContainers=[asks("9Gi")]))),
    "room unknown": ("unschedulable missing", DRAIN,
        hosting(owned("w1", "a"), owned("w2", "b"), nodes=[{"name": "b"}])),
    "selector": (STUCK, DRAIN, hosting(owned("w", "a", nodeSelector={"host": "a"}))),
    "taint": (STUCK, DRAIN, hosting(owned("w", "a"), nodes=TAINTED)),
    "tolerated": ("", DRAIN, hosting(owned("w", "a", tolerations=[{"operator": "Exists"}]), nodes=TAINTED)),
    "anti-affinity": ("unschedulable hazard", DRAIN,
        hosting(owned("w1", "a"), owned("w2", "b", affinity=APART))),
    "a network disk": ("", DRAIN, hosting(MOUNTS, pvcs=[CLAIM], pvs=[disk()])),
    "a local disk": (STUCK, DRAIN,
        hosting(MOUNTS, pvcs=[CLAIM], pvs=[disk(nodeAffinity={"required": ON_A})])),
    "an unseen disk": ("unschedulable missing, singleton hazard", DRAIN, hosting(MOUNTS, pvcs=[CLAIM])),
})  # fmt: skip
def test_evicted_pods_need_a_place(expected, document, state):
    assert stops(document, state) == expected


def roll(kind="daemonset", container=None, **spec):
    spec["containers"] = [{"name": "web"} | (container or {})]
    return contract("Patch", kind, "web", patch={"spec": {"template": {"spec": spec}}})


def reads(word="configMap", **reference):
    return {"env": [{"name": "MODE", "valueFrom": {f"{word}KeyRef": {"name": "c", "key": "k"} | reference}}]}


AGENT = {"daemonsets": [workload(kind="DaemonSet")]}
SETTINGS = AGENT | {"configmaps": [thing("v1", "ConfigMap", "c", data={"k": "1", "other": "2"})]}
SECRETS = AGENT | {"secrets": [thing("v1", "Secret", "c", data={"k": "eA=="})]}
ABSENT = "missing-reference hazard"


@cases({
    "fits": ("", roll(container=asks("6Gi")), hosting(**AGENT)),
    "one small node": ("unschedulable hazard", roll(container=asks("6Gi")),
        hosting(nodes=[node("b", "4Gi")], **AGENT)),
    "one full node": ("unschedulable hazard", roll(container=asks("6Gi")),
        hosting(owned("x", "b", "3Gi"), **AGENT)),
    "no node selected": ("unschedulable hazard", roll(nodeSelector={"host": "z"}), hosting(**AGENT)),
    "nodes not listed": ("unschedulable missing", roll(container=asks("6Gi")), AGENT),
    "only stalls": ("unschedulable missing", roll("deploy", asks("9Gi")), hosting(deployments=[workload()])),
    "settings exist": ("", roll(container=reads()), SETTINGS),
    "no such map": (ABSENT, roll(container=reads(name="d")), SETTINGS),
    "no such key": (ABSENT, roll(container=reads(key="z")), SETTINGS),
    "optional": ("", roll(container=reads(name="d", optional=True)), SETTINGS),
    "maps not listed": ("missing-reference missing", roll(container=reads()), AGENT),
    "secret exists": ("", roll(container=reads("secret")), SECRETS),
    "mounted secret exists": ("", roll(volumes=[{"name": "v", "secret": {"secretName": "c"}}]), SECRETS),
    "no such secret": (ABSENT, roll(volumes=[{"name": "v", "secret": {"secretName": "d"}}]), SECRETS),
    "a needed key goes": (ABSENT, contract("Patch", "cm", "c", patch={"data": {"k": None}}),
        SETTINGS | {"deployments": [workload(container=reads())]}),
    "another key goes": ("", contract("Patch", "cm", "c", patch={"data": {"other": None}}),
        SETTINGS | {"deployments": [workload(container=reads())]}),
})  # fmt: skip
def test_new_pods_must_be_able_to_start(expected, document, state):
    assert stops(document, state) == expected


def test_a_host_warns_of_a_reference_that_it_may_not_list():
    job = job_for(roll(container=reads()), AGENT) | {"facts": {}}
    found = [(each.rule, each.severity) for each in examine(Estate(job), ["kubernetes"])]
    assert found == [("kubernetes.missing-reference", "warning")]


def released(ready=4, image="shop/web:2"):
    heir = workload(container={"image": image}) | {"status": {"readyReplicas": ready}}
    heir["metadata"]["name"] = "web-next"
    return {"deployments": [workload(), heir], "services": [service()], "pdbs": []}


def calling(url, tier="production"):
    caller = workload("api", container={"args": [url]})
    caller["metadata"]["namespace"] = "front"
    spaces = [{"name": name, "labels": {"env": env}} for name, env in (("shop", "preview"), ("front", tier))]
    return {"namespaces": spaces, "deployments": [workload(), caller], "services": [service()]}


STOP, CLEAN_UP = contract("Scale", "deployment", "web", replicas=0), contract("Delete", "namespace")


@cases({
    "after a cut-over": ("", STOP, released()),
    "the heir is not ready": ("scale-to-zero hazard", STOP, released(ready=3)),
    "the heir is another program": ("scale-to-zero hazard", STOP, released(image="shop/worker:1")),
    "no service": ("scale-to-zero hazard", STOP, released() | {"services": []}),
    "a selector of nothing": ("no-endpoints hazard",
        contract("Patch", "svc", "web", patch={"spec": {"selector": {"app": "wbe"}}}), released()),
    "a selector of another": ("", contract("Patch", "svc", "web", patch={"spec": {"selector": {"app": "b"}}}),
        released() | {"deployments": [workload(), workload("b")]}),
    "a called preview": ("still-in-use hazard", CLEAN_UP, calling("--to=web.shop:80")),
    "its service": ("still-in-use hazard", contract("Delete", "svc", "web"), calling("http://web.shop.svc/")),
    "its pods": ("still-in-use hazard", STOP, calling("web.shop.svc.cluster.local")),
    "called by a preview": ("", CLEAN_UP, calling("web.shop", "preview")),
    "a like name": ("", CLEAN_UP, calling("https://web.shop.example.com")),
})  # fmt: skip
def test_services_and_their_callers(expected, document, state):
    assert stops(document, state) == expected


COPY = {"name": "b", "source": "data", "verified": True, "age_days": 0.5}
IDLE = {"namespaces": [{"name": "shop"}], "pods": [], "pvcs": [CLAIM], "pvs": [disk()], "backups": [COPY]}
NAMESAKE = thing("v1", "PersistentVolumeClaim", "data", "other")
RECLAIM, HELD = contract("ModifyVolume", "pv", "disk", reclaim_policy="Delete"), "namespace-deletion hazard"
FREED = IDLE | {"pvcs": [], "pvs": [disk("Released", "Retain")]}


@cases({
    "copied": ("", CLEAN_UP, IDLE),
    "retained": ("", CLEAN_UP, IDLE | {"backups": [], "pvs": [disk(policy="Retain")]}),
    "a stale copy": (HELD, CLEAN_UP, IDLE | {"backups": [COPY | {"age_days": 3}]}),
    "the copy goes too": (f"{HELD}, last-backup hazard", CLEAN_UP,
        IDLE | {"backups": [COPY | {"volume": "data"}]}),
    "whose copy": (HELD, CLEAN_UP, IDLE | {"pvcs": [CLAIM, NAMESAKE]}),
    "its own copy": ("", CLEAN_UP,
        IDLE | {"pvcs": [CLAIM, NAMESAKE], "backups": [COPY | {"namespace": "shop"}]}),
    "released and copied": ("", RECLAIM, FREED),
    "released only": ("reclaim-policy hazard", RECLAIM, FREED | {"backups": []}),
    "a later claim's copy": ("reclaim-policy hazard", RECLAIM,
        FREED | {"pvcs": [CLAIM | {"spec": {"volumeName": "newer"}}]}),
    "still written to": ("reclaim-policy hazard", RECLAIM, IDLE | {"pvs": [disk(policy="Retain")]}),
})  # fmt: skip
def test_data_may_go_if_it_has_a_copy(expected, document, state):
    assert stops(document, state) == expected
