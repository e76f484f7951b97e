ARG BASE=docker.io/library/node:24-slim

FROM ${BASE} AS build
WORKDIR /build
COPY package.json package-lock.json ./
RUN npm ci --ignore-scripts --no-audit --no-fund
COPY . .
# Packing compiles, and keeps just the files that a user of the package gets.
RUN npm pack --loglevel=warn && tar -xzf zipspout-*.tgz

FROM ${BASE} AS dependencies
WORKDIR /build
COPY package.json package-lock.json ./
RUN npm ci --omit=dev --ignore-scripts --no-audit --no-fund

FROM ${BASE}
ENV NODE_ENV=production \
    ZIPSPOUT_HOST=0.0.0.0 \
    ZIPSPOUT_DATA_DIR=/data \
    TMPDIR=/spool
WORKDIR /app
COPY --from=dependencies /build/node_modules node_modules
COPY --from=build /build/package .

# The only places that are written to. The spool can hold gigabytes: keep it on disk, not in RAM.
RUN mkdir /data /spool && chown 1000:1000 /data /spool
VOLUME ["/data", "/spool"]
# A number, so that Kubernetes can tell that it is not root.
USER 1000:1000

EXPOSE 8080
HEALTHCHECK --interval=10s --timeout=5s --start-period=10s \
  CMD ["node", "-e", "fetch(`http://127.0.0.1:${process.env.ZIPSPOUT_PORT || process.env.PORT || 8080}/healthz`).then((reply) => process.exit(reply.ok ? 0 : 1))"]
# No shell and no npm in between, so that SIGTERM reaches the server.
ENTRYPOINT ["node", "/app/dist/bin/zipspout.js"]
CMD ["serve"]
