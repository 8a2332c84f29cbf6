"""A Ray cluster on loopback whose head takes no work. Reads "add" and "kill" from its input."""

import sys

from ray.cluster_utils import Cluster

SMALL = {"object_store_memory": 200_000_000, "node_ip_address": "127.0.0.1"}

head = {"num_cpus": 0, "include_dashboard": False, "temp_dir": sys.argv[1], **SMALL}
cluster = Cluster(initialize_head=True, head_node_args=head)
nodes = [cluster.add_node(num_cpus=1, **SMALL)]
print(cluster.address, flush=True)
for order in sys.stdin:
    if order.strip() == "add":
        nodes.append(cluster.add_node(num_cpus=1, **SMALL))
    else:
        cluster.remove_node(nodes.pop(0), allow_graceful=False)
    print("done", flush=True)
cluster.shutdown()
