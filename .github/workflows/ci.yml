name: CI

on: [push, pull_request]

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-latest
    # Debian, since Ubuntu has Chromium only as a snap.
    container: node:24-bookworm
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v7
      - run: git config --global --add safe.directory "$GITHUB_WORKSPACE"
      - run: bash .ci/run

  compose:
    runs-on: ubuntu-latest
    timeout-minutes: 20
    steps:
      - uses: actions/checkout@v7
      - run: docker compose up --wait
      - run: >
          curl --fail-with-body localhost:3000/api/v1/auth/register
          --json '{"email":"ann@example.com","password":"correct horse","name":"Ann"}'
      - run: docker compose --profile cluster up --wait
      - run: curl --fail-with-body localhost:8080/health/ready
      - run: docker compose up --detach --wait mongo-dev
      - if: failure()
        run: docker compose --profile cluster logs
