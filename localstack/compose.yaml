# docker compose -f localstack/compose.yaml up --wait
# sqa local up --endpoint localstack
services:
  localstack:
    # The last release that needs no auth token. For a later one, set both variables.
    image: ${LOCALSTACK_IMAGE:-localstack/localstack:4.14.0}
    environment:
      - LOCALSTACK_AUTH_TOKEN
      - SQS_ENDPOINT_STRATEGY=path
    ports:
      - 127.0.0.1:4566:4566
    # The gate and its runner run outside, so LocalStack is not given Docker's socket.
    volumes:
      - ./ready.d:/etc/localstack/init/ready.d:ro
    healthcheck:
      test: curl --fail --silent http://127.0.0.1:4566/_localstack/init/ready | grep --quiet SUCCESSFUL
      interval: 2s
      retries: 60
