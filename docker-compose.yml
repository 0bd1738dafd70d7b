x-app: &app
  depends_on:
    mongo:
      condition: service_healthy
    redis:
      condition: service_healthy
  volumes:
    - app-data:/data
  # Pass all of .env, so that a module's own environment variables need no entry here.
  env_file:
    - path: .env
      required: false
  environment: &settings # These override .env, whose values are meant for running outside a container.
    NODE_ENV: production
    HOST: 0.0.0.0
    PORT: '3000'
    DATA_DIR: /data
    MONGODB_URL: mongodb://mongo:27017/shallot?directConnection=true
    REDIS_URL: redis://redis:6379
    # These may also come from the shell. Empty means unset.
    PUBLIC_URL: ${PUBLIC_URL:-}
    TRUST_PROXY: ${TRUST_PROXY:-}
    JWT_SECRET: ${JWT_SECRET:-}
    ADMIN_EMAIL: ${ADMIN_EMAIL:-}
    ADMIN_PASSWORD: ${ADMIN_PASSWORD:-}
    CORS_ORIGINS: ${CORS_ORIGINS:-}
    METRICS_TOKEN: ${METRICS_TOKEN:-}
    SMTP_URL: ${SMTP_URL:-}
    MAIL_FROM: ${MAIL_FROM:-}
  restart: unless-stopped
  # Longer than SHUTDOWN_GRACE_SECONDS.
  stop_grace_period: 15s

name: shallot

services:
  app:
    build: .
    ports:
      - '127.0.0.1:3000:3000'
    <<: *app

  # With --profile cluster, these two instances run behind nginx, on port 8080.
  cluster1: &clustered
    build: .
    environment:
      <<: *settings
      PUBLIC_URL: ${PUBLIC_URL:-http://localhost:8080}
      TRUST_PROXY: '1'
    <<: *app
    profiles: [cluster]

  cluster2: *clustered

  mongo: &mongo
    image: mongo:7.0
    volumes:
      - mongo-data:/data/db
    # Transactions need a replica set, so this is one with a single node. It can reuse a standalone server's
    # volume.
    command: [mongod, --replSet, rs0, --oplogSize, '512', --setParameter, transactionLifetimeLimitSeconds=10]
    restart: unless-stopped
    healthcheck:
      # Initiates the replica set on the first run, then waits for a primary. A ping would pass while writes still
      # fail.
      test:
        - CMD
        - mongosh
        - --quiet
        - --eval
        - >-
          const hello = db.hello();
          if (!hello.setName) rs.initiate({ _id: 'rs0', members: [{ _id: 0, host: 'localhost:27017' }] });
          quit(hello.isWritablePrimary ? 0 : 1)
      interval: 5s
      timeout: 10s
      start_period: 30s

  # For a service that runs outside Docker. It has no password, so it keeps data of its own and starts only by name.
  mongo-dev:
    volumes:
      - mongo-dev-data:/data/db
    ports:
      - '127.0.0.1:27017:27017'
    <<: *mongo
    profiles: [dev]

  nginx:
    image: nginx:1.28-alpine
    # nginx restarts with the instances, because it resolves their IP addresses only once.
    depends_on:
      cluster1:
        condition: service_healthy
        restart: true
      cluster2:
        condition: service_healthy
        restart: true
    volumes:
      - ./deploy/nginx.conf:/etc/nginx/conf.d/default.conf:ro
    ports:
      - '127.0.0.1:8080:80'
    restart: unless-stopped
    healthcheck:
      test: [CMD, wget, -q, -O, /dev/null, 'http://127.0.0.1/health/ready']
      interval: 5s
    profiles: [cluster]

  redis:
    image: redis:7.4-alpine
    volumes:
      - redis-data:/data
    # No snapshots: nothing in Redis needs to survive a restart.
    command: [redis-server, --save, '']
    restart: unless-stopped
    healthcheck:
      test: [CMD, redis-cli, ping]
      interval: 5s

volumes:
  app-data:
  mongo-data:
  mongo-dev-data:
  redis-data:
