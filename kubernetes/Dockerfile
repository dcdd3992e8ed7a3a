# From the root of the repository: docker build -f kubernetes/Dockerfile .
FROM python:3.12-slim AS build
COPY . /source
RUN python -m venv /sqa && /sqa/bin/pip install --no-cache-dir '/source[gate]'

FROM python:3.12-slim
COPY --from=build /sqa /sqa
USER 65534:65534
ENTRYPOINT ["/sqa/bin/sqa"]
