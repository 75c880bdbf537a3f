# aiskv with TimescaleDB. Beside this file it needs the folder plant/, and .env with AISKV_DB_PASSWORD.
# docs/operations.md has the steps.

services:
  aiskv:
    build:
      context: ..
      dockerfile: deploy/Dockerfile
    # The daemon holds its sources under its host's name, which must outlast a new container.
    hostname: aiskv
    environment:
      AISKV_DB: postgresql://aiskv@database/aiskv
      PGPASSWORD: ${AISKV_DB_PASSWORD:?Write AISKV_DB_PASSWORD=... into .env}
    volumes:
      # The folder, as the settings pages replace the plant file whole, which a mounted file does not allow.
      - type: bind
        source: ./plant
        target: /plant
      - data:/plant/data
    # For other computers, remove the address and set up TLS.
    ports:
      - "127.0.0.1:8080:8080"
    # It does not wait for the database to be well: polling must start in any case.
    depends_on:
      - database
    restart: unless-stopped
    stop_grace_period: 30s
    init: true
    read_only: true
    tmpfs:
      - /tmp
    cap_drop:
      - ALL
    security_opt:
      - no-new-privileges:true
    logging:
      driver: local

  database:
    image: timescale/timescaledb:2.19.3-pg17
    environment:
      POSTGRES_USER: aiskv
      POSTGRES_DB: aiskv
      POSTGRES_PASSWORD: ${AISKV_DB_PASSWORD:?Write AISKV_DB_PASSWORD=... into .env}
      TIMESCALEDB_TELEMETRY: "off"
    volumes:
      - database:/var/lib/postgresql/data
    healthcheck:
      test: ["CMD", "pg_isready", "--username", "aiskv"]
      interval: 30s
    restart: unless-stopped
    stop_grace_period: 1m
    logging:
      driver: local

volumes:
  data:
  database:
