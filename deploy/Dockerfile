# From the project's root: docker build --file deploy/Dockerfile .
FROM python:3.11.13-slim-bookworm AS build
WORKDIR /source
COPY pyproject.toml README.md ./
COPY streamer streamer
COPY dashboards dashboards
RUN python -m venv /opt/ams-streamer && /opt/ams-streamer/bin/pip install --no-cache-dir .

FROM python:3.11.13-slim-bookworm
COPY --from=build /opt/ams-streamer /opt/ams-streamer
ENV PATH=/opt/ams-streamer/bin:$PATH PYTHONUNBUFFERED=1
# A new volume takes the owner of the folder that it is mounted on.
RUN useradd --uid 10001 --create-home ams && install -d -o ams -g ams /var/lib/ams-streamer /provisioning
USER ams
WORKDIR /var/lib/ams-streamer
EXPOSE 8050
ENTRYPOINT ["streamer"]
CMD ["run", "--config", "/etc/ams-streamer/streamer.toml"]
