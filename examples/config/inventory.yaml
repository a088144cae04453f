listen: 0.0.0.0:8080

propagation:
  service: inventory
  max-depth: 16
  inherit-deadline: true
  call-tree: true
