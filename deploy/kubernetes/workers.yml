# A worker for each camera: camera N pushes to wr3l-N.wr3l:5555, and its results are at wr3l-N.wr3l:5556.
apiVersion: v1
kind: ConfigMap
metadata:
  name: wr3l
data:
  wr3l.toml: |
    blur_length = 27
    blur_angle = 90
    shape = [1080, 1920]
    input = "tcp://0.0.0.0:5555"
    output = "tcp://0.0.0.0:5556"
    metrics = "0.0.0.0:9555"
    # With a single core, the monitor would have to encode the live page's pictures on the worker's.
    previews = false
---
apiVersion: v1
kind: Service
metadata:
  name: wr3l
  labels: {app.kubernetes.io/name: wr3l}
spec:
  clusterIP: None
  selector: {app.kubernetes.io/name: wr3l}
  ports:
    - {name: input, port: 5555, targetPort: input}
    - {name: output, port: 5556, targetPort: output}
    - {name: metrics, port: 9555, targetPort: metrics}
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: wr3l
spec:
  replicas: 4  # the number of cameras
  serviceName: wr3l
  podManagementPolicy: Parallel
  selector:
    matchLabels: {app.kubernetes.io/name: wr3l}
  template:
    metadata:
      labels: {app.kubernetes.io/name: wr3l}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false  # they would add variables named WR3L_*
      shareProcessNamespace: true  # as process 1, a worker that hangs could not be killed by its monitor
      terminationGracePeriodSeconds: 10
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: worker
          image: wr3l:0.1.0
          args: [serve, --config, /etc/wr3l/wr3l.toml]
          ports:
            - {name: input, containerPort: 5555}
            - {name: output, containerPort: 5556}
            - {name: metrics, containerPort: 9555}
          # Equal requests and limits, in whole cores: the static CPU manager then gives the pod a core of its own.
          # That manager is needed: without it, every worker on a node would pin itself to the same core.
          resources:
            requests: {cpu: "1", memory: 1Gi}
            limits: {cpu: "1", memory: 1Gi}
          startupProbe:  # a new pod compiles the kernels
            httpGet: {path: /readyz, port: metrics}
            periodSeconds: 2
            failureThreshold: 300
          readinessProbe:
            httpGet: {path: /readyz, port: metrics}
            periodSeconds: 5
            timeoutSeconds: 3
          livenessProbe:
            httpGet: {path: /healthz, port: metrics}
            periodSeconds: 10
            timeoutSeconds: 3
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: settings, mountPath: /etc/wr3l, readOnly: true}
            - {name: kernels, mountPath: /var/cache/wr3l}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - {name: settings, configMap: {name: wr3l}}
        - {name: kernels, emptyDir: {}}
        - {name: tmp, emptyDir: {}}
