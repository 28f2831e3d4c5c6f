FROM rust:1.95-bookworm AS build
COPY --from=node:22-bookworm-slim /usr/local /usr/local
WORKDIR /source
COPY . .
RUN mkdir /app && tar -C /app --strip-components 1 -xzf "$(scripts/package)"

FROM debian:bookworm-slim
# WebSocket over TLS trusts only the system's roots.
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
# Spamoor's launchers call ./spamoor-daemon, which keeps its database in this folder too.
COPY --from=build --chown=65534:65534 /app /app
WORKDIR /app
ENV PATH=/app:$PATH
USER 65534:65534
EXPOSE 8080
ENTRYPOINT ["reprise"]
