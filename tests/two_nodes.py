"""Runs a Ray cluster of two nodes, each with its own temporary folder under the current one.

The argument is the port for `ray://` clients.
"""

import json
import os
import sys
import time
from pathlib import Path

from ray.cluster_utils import Cluster

cluster, raylets = Cluster(), []
quick_to_notice = {"health_check_period_ms": 1000, "health_check_initial_delay_ms": 2000}
head = {"include_dashboard": False, "temp_dir": str(Path.cwd()), "_system_config": quick_to_notice}
head["ray_client_server_port"] = int(sys.argv[1])
for name, own in {"head": head, "second": {}}.items():
    Path(name, "ray").mkdir(parents=True)
    os.environ["TMPDIR"] = str(Path(name).resolve())
    node = cluster.add_node(num_cpus=1, num_gpus=1, object_store_memory=2**27, **own)
    raylets.append(node.all_processes["raylet"][0].process.pid)
Path("starting").write_text(json.dumps([cluster.address, raylets]))
Path("starting").rename("started")

# Each amount of a GPU that is seen to be booked on a node becomes a file in "booked".
Path("booked").mkdir()
while True:
    for free in cluster.global_state.available_resources_per_node().values():
        Path("booked", f"{1 - free.get('GPU', 0):g}").touch()
    time.sleep(0.2)
