"""One trained bundle for all tests of inference, and variants of it that differ in their manifest."""

import shutil

import onnx

from eegops.config.recipe import Recipe
from eegops.export.manifest import write_manifest
from eegops.runtime.manifest import MANIFEST, read_manifest
from support import export, train_network


def trained_bundle(store, tmp_path_factory):
    """The folder of a model of the first ten simulated subjects. It can do without no electrode."""
    if not ((folder := tmp_path_factory.getbasetemp() / "trained-bundle") / MANIFEST).exists():
        network, _ = train_network(recipe := Recipe(family="flagship"), store)
        export(network, recipe, store, folder, typical_rest=[1, -1])
    return folder


def other_bundle(store, tmp_path_factory):
    """The folder of a model that takes the same input, and gives other probabilities."""
    if not ((folder := tmp_path_factory.getbasetemp() / "other-bundle") / MANIFEST).exists():
        with_halved_logits(trained_bundle(store, tmp_path_factory), folder)
    return folder


def with_halved_logits(folder, target):
    graph = onnx.load(folder / "model.onnx")
    graph.graph.node.extend(
        [
            onnx.helper.make_node("Sqrt", [graph.graph.output[0].name + "-own"], ["roots"]),
            onnx.helper.make_node("LpNormalization", ["roots"], [graph.graph.output[0].name], p=1),
        ]
    )
    (last,) = (node for node in graph.graph.node[:-2] if graph.graph.output[0].name in node.output)
    last.output[0] += "-own"
    manifest = read_manifest(folder)
    onnx.save(graph, shutil.copytree(folder, target) / "model.onnx")
    write_manifest(target, manifest)
    return target


def altered(folder, target, *, without=(), **entries):
    """A copy of a bundle with other entries in its manifest."""
    manifest = {key: value for key, value in read_manifest(folder).items() if key not in without}
    write_manifest(shutil.copytree(folder, target), manifest | entries)
    return target
