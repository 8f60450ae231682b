import sys

from support import run

SCRIPT = """
import gc, weakref
from eegops.startup import sparing_imports

class Node: ...

with sparing_imports():
    import numpy
    gc.collect()
    assert not any(found is vars(numpy) for found in gc.get_objects())
    node = Node()
    node.itself, alive = node, weakref.ref(node)
    del node
    gc.collect()
    assert alive() is None
assert not gc.callbacks
"""


def test_a_library_is_exempt_from_collection_and_later_garbage_is_not(tmp_path):
    run(tmp_path, sys.executable, "-c", SCRIPT)
