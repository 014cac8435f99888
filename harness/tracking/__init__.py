"""MLflow. Only `sender` imports it, and it runs in a process of its own, which no campaign waits for."""
