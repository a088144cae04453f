listen: 0.0.0.0:8080
log-format: json

propagation:
  service: inventory
  max-depth: 16
  inherit-deadline: true
  retry-guard: true
  call-tree: true
  log-story: true
