"""Which objects are read, each once, with any patches merged into it."""

from collections.abc import Iterable, Iterator
from typing import Any

from capplan import phrases
from capplan.exchange.documents import Document, at, mappings_at, text_at
from capplan.spec.kubernetes import KINDS

GROUPS = {
    **dict.fromkeys(KINDS, ("apps", "extensions")),
    "HorizontalPodAutoscaler": ("autoscaling",),
    "PodDisruptionBudget": ("policy",),
    "Node": ("v1",),
    "Service": ("v1",),
}
_UNREAD = {
    "Rollout": "so its pods are in no tier. Add one by hand",
    "DeploymentConfig": "so its pods are in no tier. Add one by hand",
    "ScaledObject": "so its workload is taken as a fixed fleet. Import the autoscaler that KEDA makes of it",
    "Kustomization": "so nothing that it changes is applied. For that, run `kustomize build DIR | capplan import -`",
}


def is_object(document: Document) -> bool:
    return bool(document.kind and document.api_version)


def is_read(document: Document) -> bool:
    return document.api_version.partition("/")[0] in GROUPS.get(document.kind, ())


def check_is_complete(document: Document) -> None:
    """Refuses one that starts as an object does, and does not say what it is."""
    if document.body and document.body.keys() <= {"apiVersion", "kind", "metadata"} and not document.name:
        raise document.incomplete("metadata.name")
    if document.name and "spec" in document.body and bool(document.kind) != bool(document.api_version):
        raise document.incomplete("apiVersion" if document.kind else "kind")


def namespace_of(document: Document) -> str:
    return text_at(document.body, "metadata", "namespace")


def may_share_a_namespace(one: Document, other: Document) -> bool:
    """An object with none goes wherever it is applied."""
    return namespace_of(one) == namespace_of(other) or not (namespace_of(one) and namespace_of(other))


def merged_objects(documents: Iterable[Document], warnings: list[str]) -> Iterator[Document]:
    """Each object once. Patches go over the whole object, whatever the order of the files."""
    by_identity: dict[tuple[str, str, str], list[Document]] = {}
    for document in documents:
        if document.kind in _UNREAD:
            warnings.append(f"{document.file} has a {document.kind}, which is not read, {_UNREAD[document.kind]}.")
        if not is_read(document):
            continue
        if not document.name:
            raise document.incomplete("metadata.name")
        if document.repeat_line:
            warnings.append(f"{document.file}:{document.repeat_line}: a key is given twice. The first was taken.")
        by_identity.setdefault((document.kind, namespace_of(document), document.name), []).append(document)
    _give_namespaces(by_identity)
    patched: dict[str, None] = {}
    for (kind, _, name), versions in by_identity.items():
        whole = list(filter(_is_whole, versions))
        if kind != "Service" and any(each.body.get("spec") != whole[0].body.get("spec") for each in whole):
            files = phrases.some(dict.fromkeys(each.file for each in whole))
            warnings.append(f"{kind} `{name}` is given more than once, in {files}. The last was taken.")
        merged = whole[-1] if whole else versions[0]
        patches = [each for each in versions if each is not merged and not _is_whole(each)]
        for patch in patches:
            patched.setdefault(patch.file)
            merged = merged._replace(body=_patched(merged.body, patch.body))
        yield merged._replace(file=" with ".join(dict.fromkeys(each.file for each in (merged, *patches))))
    if patched:
        warnings.append(
            f"the patches in {phrases.some(patched)} are taken as applied, in that order. Leave out any that is not, "
            "or that is for another cluster."
        )


def _give_namespaces(by_identity: dict[tuple[str, str, str], list[Document]]) -> None:
    """An object with none is its namesake in `default`. Failing that, a patch goes with its only namesake."""
    namespaces: dict[tuple[str, str], set[str]] = {}
    for kind, namespace, name in by_identity:
        namespaces.setdefault((kind, name), set()).add(namespace)
    for (kind, name), found in namespaces.items():
        others = found - {""}
        if "" not in found:
            continue
        if "default" in others or (len(others) == 1 and not any(map(_is_whole, by_identity[kind, "", name]))):
            home = "default" if "default" in others else others.pop()
            by_identity[kind, home, name] += by_identity.pop((kind, "", name))


def _is_whole(document: Document) -> bool:
    spec = at(document.body, "spec")
    if document.kind in KINDS:
        containers = mappings_at(spec, "template", "spec", "containers")
        return bool(at(spec, "selector")) and any("image" in each for each in containers)
    needed = {"HorizontalPodAutoscaler": "scaleTargetRef", "PodDisruptionBudget": "selector"}.get(document.kind)
    return not needed or at(spec, needed) is not None


def _patched(old: Any, patch: Any, key: str = "") -> Any:
    """A strategic merge, for the lists that are read."""
    if isinstance(old, dict) and isinstance(patch, dict):
        return old | {key: _patched(old.get(key), value, key) for key, value in patch.items()}
    merge_key = {"containers": "name", "initContainers": "name", "topologySpreadConstraints": "topologyKey"}.get(key)
    if merge_key and isinstance(old, list) and isinstance(patch, list):
        old, patch = ({text_at(each, merge_key): each for each in items} for items in (old, patch))
        return list(_patched(old, patch).values())
    return patch
