# A simulated line with its monitoring: docker compose up --build
# It takes four cores. With two: WORKER_CPUS=1 OTHER_CPUS=0 docker compose up --build
name: wr3l

x-confined: &confined
  cpuset: ${OTHER_CPUS:-0-1}
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-wr3l: &wr3l
  <<: *confined
  build:
    context: .
    dockerfile: deploy/Dockerfile
  read_only: true
  tmpfs: [/tmp]
  init: true  # as process 1, a worker that hangs could not be killed by its monitor

services:
  worker:
    <<: *wr3l
    command: [serve]
    environment:
      WR3L_BLUR_LENGTH: 27
      WR3L_BLUR_ANGLE: 90
      WR3L_SHAPE: 480x640
      WR3L_INPUT: tcp://0.0.0.0:5555
      WR3L_OUTPUT: tcp://0.0.0.0:5556
      WR3L_METRICS: 0.0.0.0:9555
    cpuset: ${WORKER_CPUS:-2-3}  # the worker takes the last core, and its monitor the other
    mem_limit: 2g
    ports:
      - 127.0.0.1:5555:5555
      - 127.0.0.1:5556:5556
      - 127.0.0.1:9555:9555
    volumes:
      - kernels:/var/cache/wr3l

  camera:
    <<: *wr3l
    command: [capture, "sim:rows=480,columns=640,length=27,angle=90", --stream, conveyor, --fps, "30"]
    environment:
      WR3L_INPUT: tcp://worker:5555
    healthcheck:
      disable: true  # the image's check is for a worker
    depends_on: [worker]

  prometheus:
    <<: *confined
    image: prom/prometheus:v3.5.0
    ports:
      - 127.0.0.1:9090:9090
    volumes:
      - ./deploy/prometheus:/etc/prometheus:ro
      - prometheus:/prometheus

  grafana:
    <<: *confined
    image: grafana/grafana:12.1.1
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_AUTH_ANONYMOUS_ORG_ROLE: Viewer
      GF_AUTH_BASIC_ENABLED: "false"
      GF_AUTH_DISABLE_LOGIN_FORM: "true"
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_ANALYTICS_CHECK_FOR_UPDATES: "false"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/wr3l.json
    ports:
      - 127.0.0.1:3000:3000
    volumes:
      - ./deploy/grafana/provisioning:/etc/grafana/provisioning:ro
      - ./deploy/grafana/dashboards:/etc/grafana/dashboards:ro
    depends_on: [prometheus]

volumes:
  kernels:
  prometheus:
