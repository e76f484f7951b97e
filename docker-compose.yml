# nginx, two replicas and Redis. To start:
#   echo "ZIPSPOUT_API_KEYS=$(openssl rand -hex 24)" >> .env
#   docker compose up
# Other settings, such as the two that turn exports on, go in .env too:
# see .env.example and docs/guides/deployment.md.

x-confined: &confined
  restart: unless-stopped
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

services:
  nginx:
    <<: *confined
    image: docker.io/library/nginx:stable-alpine
    user: nginx
    ports:
      - "${PUBLISH:-127.0.0.1:8080}:8080"
    volumes:
      - ./deploy/nginx.conf:/etc/nginx/nginx.conf:ro
    tmpfs: [/tmp]
    networks: [front]
    depends_on:
      zipspout:
        condition: service_healthy
    # SIGQUIT lets downloads finish.
    stop_signal: SIGQUIT
    stop_grace_period: 310s

  zipspout:
    <<: *confined
    build: .
    init: true
    deploy:
      replicas: 2
    env_file: .env
    environment:
      ZIPSPOUT_API_KEYS: "${ZIPSPOUT_API_KEYS:?put a random key in .env, as the top of docker-compose.yml shows}"
      ZIPSPOUT_PORT: "8080"
      ZIPSPOUT_ROOT: /files
      ZIPSPOUT_REDIS_URL: redis://redis:6379
      # The replicas publish no port, so requests come only through nginx.
      ZIPSPOUT_TRUST_PROXY: "true"
    volumes:
      - "${FILES:-./examples}:/files:ro"
    networks: [front, store]
    depends_on:
      redis:
        condition: service_healthy
    # A little more than ZIPSPOUT_SHUTDOWN_GRACE.
    stop_grace_period: 310s

  redis:
    <<: *confined
    image: docker.io/library/redis:7-alpine
    user: redis
    # A link or an export is on disk before it is confirmed, and is never evicted.
    command:
      [
        redis-server,
        --appendonly,
        "yes",
        --appendfsync,
        always,
        --save,
        "",
        --maxmemory-policy,
        noeviction,
      ]
    volumes:
      - links:/data
    networks: [store]
    healthcheck:
      test: [CMD-SHELL, "redis-cli ping | grep -q PONG"]
      interval: 5s
      start_period: 60s

networks:
  front: {}
  # Only the replicas can reach Redis, and Redis can reach nothing.
  store:
    internal: true

volumes:
  links: {}
