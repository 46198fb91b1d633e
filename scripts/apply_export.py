"""Checks `capplan export` against a real API server: `python scripts/apply_export.py MANIFESTS`.

It starts `etcd` and `kube-apiserver` on loopback, applies the manifests, imports what the server then has, applies the
export and reads the result back. It builds the same with `kustomize`. Those programs, `kubectl` and `openssl` must be
on the PATH; conda-forge has them in `etcd`, `kubernetes-server`, `kubernetes-client`, `kustomize` and `openssl`.
"""

import json
import secrets
import shlex
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

from ruamel.yaml import YAML

import capplan
from capplan.exchange.formats.kubernetes.patches import APPLY

KINDS = "deployments,statefulsets,horizontalpodautoscalers,poddisruptionbudgets"


def run(*command):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"{shlex.join(map(str, command))}\n{done.stderr}")
    return done.stdout


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


@contextmanager
def api_server(folder):
    """Gives the `kubectl` command for it. Its own kubeconfig keeps that from any other cluster."""
    client, peer, port = (f"127.0.0.1:{free_port()}" for _ in range(3))
    token, key = secrets.token_hex(16), folder / "accounts.key"
    run("openssl", "genrsa", "-out", key, "2048")
    (folder / "tokens.csv").write_text(f"{token},admin,admin,system:masters\n")
    config = {
        "clusters": [{"name": "own", "cluster": {"server": f"https://{port}", "insecure-skip-tls-verify": True}}],
        "users": [{"name": "own", "user": {"token": token}}],
        "contexts": [{"name": "own", "context": {"cluster": "own", "user": "own"}}],
        "current-context": "own",
    }
    (folder / "kubeconfig").write_text(json.dumps(config))
    servers = (
        f"etcd --data-dir etcd --listen-client-urls http://{client} --advertise-client-urls http://{client} "
        f"--listen-peer-urls http://{peer}",
        f"kube-apiserver --etcd-servers http://{client} --bind-address 127.0.0.1 --secure-port {port.split(':')[1]} "
        "--advertise-address 127.0.0.1 --endpoint-reconciler-type none --cert-dir certificates "
        "--token-auth-file tokens.csv --service-cluster-ip-range 10.0.0.0/24 --service-account-issuer capplan "
        f"--service-account-key-file {key.name} --service-account-signing-key-file {key.name}",
    )
    kubectl = ["kubectl", "--kubeconfig", folder / "kubeconfig", "--cache-dir", folder / "cache"]
    with ExitStack() as stack:
        log = stack.enter_context((folder / "log").open("w"))
        for command in servers:
            server = stack.enter_context(subprocess.Popen(command.split(), cwd=folder, stdout=log, stderr=log))
            stack.callback(server.kill)
        for _ in range(60):
            if not subprocess.run([*kubectl, "get", "namespace", "default"], capture_output=True).returncode:
                break
            time.sleep(1)
        else:
            sys.exit(f"The API server did not start.\n{(folder / 'log').read_text()[-2000:]}")
        yield kubectl


def by_identity(objects):
    return {(each["kind"], each["metadata"]["name"]): each for each in objects}


def holds(whole, part):
    """Whether an object has all that a patch sets."""
    if isinstance(part, dict):
        return all(key in whole and holds(whole[key], value) for key, value in part.items())
    if isinstance(part, list):
        return all(any(holds(each, item) for each in whole) for item in part)
    return whole == part


def check(what, before, after, export):
    for identity, patch in by_identity(export.objects).items():
        if not holds(after[identity]["spec"], patch["spec"]):
            sys.exit(f"{what}: {identity} lacks what the patch sets.")
        pods = [each[identity]["spec"]["template"]["spec"] for each in (before, after) if "template" in patch["spec"]]
        if pods and {**pods[0], "topologySpreadConstraints": None} != {**pods[1], "topologySpreadConstraints": None}:
            sys.exit(f"{what}: the pods of {identity} have changed.")
    listed = json.dumps({"apiVersion": "v1", "kind": "List", "items": list(after.values())})
    tiers = capplan.import_files({"after.json": listed}).spec["tiers"]
    for tier, units in export.design.items():
        scaler = export.autoscale.get(tier)
        chosen = {"min": scaler.min, "target": f"{scaler.target:.0%}"} if scaler else sum(units.values())
        if tiers[tier]["current"] != chosen:
            sys.exit(f"{what}: `{tier}` comes back as {tiers[tier]['current']}, and not {chosen}.")
    print(f"{what}: {len(export.objects)} objects hold, and {len(export.design)} tiers come back as `current`.")


def export_of(objects):
    """A target and an autoscaler that make every kind of object, and change the counts."""
    draft = capplan.import_files({"live.json": json.dumps({"apiVersion": "v1", "kind": "List", "items": objects})})
    first = next(iter(draft.spec["tiers"]))
    changes = {"targets.availability": "99.99%", f"tiers.{first}.autoscale": "{target: 60%}"}
    return capplan.export(capplan.loads(draft.text, overrides=changes))


def with_the_server(manifests, folder):
    with api_server(folder) as kubectl:

        def read_back():
            return json.loads(run(*kubectl, "get", KINDS, "--all-namespaces", "-o", "json"))["items"]

        written = [each for each in YAML(typ="safe").load_all(manifests) if each]
        for namespace in {each["metadata"].get("namespace", "default") for each in written} - {"default"}:
            run(*kubectl, "create", "namespace", namespace)
        run(*kubectl, "apply", "--server-side", "-f", manifests)
        before = read_back()
        export = export_of(before)
        (folder / "patches.yaml").write_text(export.text)
        for _ in range(2):  # the second time, it owns the fields
            run(*kubectl, *APPLY.split()[1:], folder / "patches.yaml")
        version = json.loads(run(*kubectl, "version", "-o", "json"))["serverVersion"]["gitVersion"]
        check(f"kube-apiserver {version}", by_identity(before), by_identity(read_back()), export)


def with_kustomize(manifests, folder):
    before = [each for each in YAML(typ="safe").load_all(manifests) if each]
    export = export_of(before)
    (folder / "plan").mkdir()
    for name, text in export.kustomize.items():
        (folder / "plan" / name).write_text(text)
    shutil.copy(manifests, folder / "base.yaml")
    (folder / "kustomization.yaml").write_text("resources: [base.yaml]\ncomponents: [plan]\n")
    after = YAML(typ="safe").load_all(run("kustomize", "build", folder))
    check(f"kustomize {run('kustomize', 'version').strip()}", by_identity(before), by_identity(after), export)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    for step in (with_the_server, with_kustomize):
        with tempfile.TemporaryDirectory() as scratch:
            step(Path(sys.argv[1]).resolve(), Path(scratch))
