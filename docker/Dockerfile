# From the repository's root: docker build -f docker/Dockerfile -t scorewire .
FROM rust:1.95-bookworm AS build
WORKDIR /src
COPY . .
RUN --mount=type=cache,target=/usr/local/cargo/registry --mount=type=cache,target=/src/target \
    cargo build --release --locked -p scorewire -p scorewire-sim \
    && install -s -D -t /out target/release/scorewire target/release/scorewire-sim

FROM debian:bookworm-slim
RUN install -d -o 10001 -g 10001 /data
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build /out/ /usr/local/bin/
USER 10001:10001
# The server's ./scorewire-data and the simulator's ./sim-results are made here.
WORKDIR /data
VOLUME /data
# On this address the server starts only with SCOREWIRE_SECRET_FILE or SCOREWIRE_INSECURE.
ENV SCOREWIRE_LISTEN=0.0.0.0:7878
EXPOSE 7878
CMD ["scorewire", "serve"]
