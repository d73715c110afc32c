import os

# Tests start programs while gRPC calls are open, and its fork handlers would abort the child.
os.environ["GRPC_ENABLE_FORK_SUPPORT"] = "0"
