"""A Ray cluster of several nodes on loopback. Run as a program, it obeys one JSON command per line."""

import json
import sys

if __name__ == "__main__":
    from ray.cluster_utils import Cluster

    small = {"object_store_memory": 100 << 20}
    quick = {
        "health_check_initial_delay_ms": 0,
        "health_check_period_ms": 1000,
        "enable_worker_prestart": False,
    }
    head = {
        "num_cpus": 0,
        "include_dashboard": False,
        "_system_config": quick,
        **small,
    }
    cluster = Cluster(initialize_head=True, head_node_args=head)
    print("address", cluster.address, flush=True)
    nodes = {}
    for line in sys.stdin:
        action, name, resources = json.loads(line)
        if action == "add":
            nodes[name] = cluster.add_node(num_cpus=1, resources=resources, env_vars={"NODE": name}, **small)
        else:
            cluster.remove_node(nodes[name], allow_graceful=False)
        print("done", flush=True)
    cluster.shutdown()
