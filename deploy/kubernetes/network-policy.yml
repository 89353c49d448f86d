# Each port of a worker is open to one kind of client. A worker connects to nothing.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: wr3l
spec:
  podSelector:
    matchLabels: {app.kubernetes.io/name: wr3l}
  policyTypes: [Ingress, Egress]
  ingress:
    - from:
        - podSelector:
            matchLabels: {wr3l/sender: "true"}
      ports: [{port: 5555, protocol: TCP}]
    - from:
        - podSelector:
            matchLabels: {wr3l/subscriber: "true"}
      ports: [{port: 5556, protocol: TCP}]
    - from:
        - namespaceSelector:
            matchLabels: {kubernetes.io/metadata.name: monitoring}
      ports: [{port: 9555, protocol: TCP}]
