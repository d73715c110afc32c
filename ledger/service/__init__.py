"""The server. A write goes from `rpc` through `worker` and `book` to `draft`."""
