# From the repository's root: docker build -f deploy/Dockerfile -t giveway .
# The image runs agents, the observer and NATS. Add --build-arg EXTRAS='[ros2]' for a ROS 2 base.
FROM python:3.12-slim AS build
ARG EXTRAS=""
COPY . /source
RUN python -m venv /opt/giveway && /opt/giveway/bin/pip install --no-cache-dir "/source${EXTRAS}"

FROM python:3.12-slim
COPY --from=build /opt/giveway /opt/giveway
RUN useradd --system --uid 10001 --user-group giveway \
    && install -d -o giveway -g giveway /var/lib/giveway /fleet
ENV PATH=/opt/giveway/bin:$PATH
USER giveway
WORKDIR /etc/giveway
CMD ["giveway", "--help"]
