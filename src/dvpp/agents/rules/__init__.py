"""The rules that update θ. Internal; dvpp.rule has their public protocol."""
