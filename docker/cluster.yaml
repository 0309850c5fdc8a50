# Redis, two nodes and a balancer, at http://127.0.0.1:7878.
#   docker compose -f docker/cluster.yaml up --build
name: scorewire-cluster

x-node: &node
  build:
    context: ..
    dockerfile: docker/Dockerfile
  read_only: true
  cap_drop: [ALL]
  restart: unless-stopped
  environment:
    SCOREWIRE_REDIS: redis://redis:6379
    # Everyone who reaches the port is a host. Use SCOREWIRE_SECRET_FILE before you publish it more widely.
    SCOREWIRE_INSECURE: "true"
  depends_on:
    redis:
      condition: service_healthy

services:
  redis:
    image: redis:7.0-alpine
    command: [redis-server, --appendonly, "yes", --appendfsync, always, --maxmemory-policy, noeviction]
    volumes: ["redis:/data"]
    healthcheck:
      test: [CMD, redis-cli, ping]
      interval: 1s
      retries: 30

  node-1:
    <<: *node
    command: [scorewire, serve, --advertise, "node-1:7878"]

  node-2:
    <<: *node
    command: [scorewire, serve, --advertise, "node-2:7878"]

  balancer:
    image: haproxy:lts-alpine
    ports: ["127.0.0.1:7878:7878"]
    volumes: ["./haproxy.cfg:/usr/local/etc/haproxy/haproxy.cfg:ro"]
    depends_on: [node-1, node-2]

volumes:
  redis:
