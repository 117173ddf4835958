# A board on Redis, with example workers. docs/how-to/deployment.md says how to set the two secrets.
#   docker compose up
# The same on MongoDB instead:
#   docker compose --profile mongo up workers-mongo

x-token: &token
  SLATEBOARD_TOKEN: ${SLATEBOARD_TOKEN:?Set it to a secret, for example from openssl rand -hex 24}

x-board: &board
  build: .
  restart: unless-stopped
  networks: [default, storage]

x-workers: &workers
  build: .
  command: [node, /app/dist/examples/word-count.js]
  restart: unless-stopped
  init: true
  # The image's check is for a board.
  healthcheck: { disable: true }

services:
  board:
    <<: *board
    environment:
      <<: *token
      SLATEBOARD_RESTRICT_RUNNERS: "true"
      SLATEBOARD_BACKEND: redis://:${BACKEND_PASSWORD:?Set it to a secret of letters and digits}@redis:6379
      # Redis holds all its data in memory, so large payloads go to a volume.
      SLATEBOARD_OBJECTS: /data/objects
    ports: ["${BOARD_ADDRESS:-127.0.0.1}:${BOARD_PORT:-8080}:8080"]
    volumes: [objects:/data]
    depends_on:
      redis: { condition: service_healthy }

  redis:
    image: redis:7.0
    command:
      [
        redis-server,
        --appendonly,
        "yes",
        --appendfsync,
        always,
        --maxmemory-policy,
        noeviction,
        --requirepass,
        "${BACKEND_PASSWORD}",
      ]
    environment:
      REDISCLI_AUTH: ${BACKEND_PASSWORD}
    restart: unless-stopped
    networks: [storage]
    volumes: [redis:/data]
    healthcheck:
      # While Redis loads its data it answers with an error, and redis-cli still exits with 0.
      test: [CMD-SHELL, redis-cli ping | grep -q PONG]
      interval: 2s
      start_period: 5m

  workers:
    <<: *workers
    environment:
      <<: *token
      SLATEBOARD_URL: http://board:8080
    depends_on:
      board: { condition: service_healthy }

  board-mongo:
    <<: *board
    profiles: [mongo]
    environment:
      <<: *token
      SLATEBOARD_RESTRICT_RUNNERS: "true"
      SLATEBOARD_BACKEND: mongodb://slateboard:${BACKEND_PASSWORD}@mongo:27017/slateboard?authSource=admin
    ports: ["${BOARD_ADDRESS:-127.0.0.1}:${MONGO_BOARD_PORT:-8081}:8080"]
    depends_on:
      mongo: { condition: service_healthy }

  mongo:
    image: mongo:8.0
    profiles: [mongo]
    environment:
      MONGO_INITDB_ROOT_USERNAME: slateboard
      MONGO_INITDB_ROOT_PASSWORD: ${BACKEND_PASSWORD}
    restart: unless-stopped
    networks: [storage]
    volumes: [mongo:/data/db]
    healthcheck:
      # By its name, because the server that creates the user at the first start listens on loopback only.
      test: [CMD, mongosh, --quiet, --host, mongo, --eval, "db.runCommand({ ping: 1 })"]
      interval: 10s
      start_period: 5m

  workers-mongo:
    <<: *workers
    profiles: [mongo]
    environment:
      <<: *token
      SLATEBOARD_URL: http://board-mongo:8080
    depends_on:
      board-mongo: { condition: service_healthy }

networks:
  # Workers are not on it, so only a board can reach its backend.
  storage: { internal: true }

volumes:
  objects:
  redis:
  mongo:
