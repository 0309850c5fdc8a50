# A server, and a minute of simulated matches to watch at http://127.0.0.1:7878.
#   docker compose -f docker/compose.yaml up --build
name: scorewire

x-image: &image
  build:
    context: ..
    dockerfile: docker/Dockerfile
  read_only: true
  cap_drop: [ALL]

services:
  server:
    <<: *image
    environment:
      # Everyone who reaches the port is a host. Use SCOREWIRE_SECRET_FILE before you publish it more widely.
      SCOREWIRE_INSECURE: "true"
    ports: ["127.0.0.1:7878:7878"]
    volumes: ["data:/data"]
    healthcheck:
      # The image has no HTTP client, so bash speaks for itself.
      test:
        - CMD
        - bash
        - -c
        - exec 3<>/dev/tcp/127.0.0.1/7878 && printf 'GET /healthz HTTP/1.0\r\nHost:localhost\r\n\r\n' >&3 && head -n 1 <&3 | grep -q ' 200'
      interval: 2s
      timeout: 2s
      retries: 15

  simulator:
    <<: *image
    command: [scorewire-sim, run, match, --url, "ws://server:7878", --duration, 60s, --out, /data/match]
    volumes: ["results:/data"]
    depends_on:
      server:
        condition: service_healthy

volumes:
  data:
  results:
