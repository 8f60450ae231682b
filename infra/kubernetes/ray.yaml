# For the KubeRay operator. Set compute.cluster to ray://eegops-head-svc:10001, and compute.gpus.
apiVersion: ray.io/v1
kind: RayCluster
metadata:
  name: eegops
spec:
  rayVersion: "2.61.0"
  headGroupSpec:
    rayStartParams: {num-cpus: "0", include-dashboard: "false", disable-usage-stats: "true"}
    template:
      metadata:
        labels: {app: eegops-ray}
      spec:
        securityContext: {runAsNonRoot: true, runAsUser: 1000, fsGroup: 1000}
        containers:
          - name: ray
            image: eegops-worker:0.3.0
            env:
              - &token
                name: RAY_AUTH_TOKEN
                valueFrom:
                  secretKeyRef: {name: eegops-worker, key: RAY_AUTH_TOKEN}
              - &mode {name: RAY_AUTH_MODE, value: token}
              # gRPC's fork handlers can kill the process that the head starts for a ray:// client.
              - {name: GRPC_ENABLE_FORK_SUPPORT, value: "0"}
            ports:
              - {name: gcs-server, containerPort: 6379}
              - {name: client, containerPort: 10001}
            resources:
              requests: {cpu: "1", memory: 8Gi}
              limits: {cpu: "2", memory: 8Gi}
            # KubeRay's own probes ask the dashboard.
            readinessProbe:
              tcpSocket: {port: 6379}
            livenessProbe:
              tcpSocket: {port: 6379}
              initialDelaySeconds: 60
  workerGroupSpecs:
    - groupName: gpu
      replicas: 2
      minReplicas: 1
      maxReplicas: 8
      rayStartParams: {}
      template:
        metadata:
          labels: {app: eegops-ray}
        spec:
          securityContext: {runAsNonRoot: true, runAsUser: 1000, fsGroup: 1000}
          tolerations:
            - {key: nvidia.com/gpu, operator: Exists, effect: NoSchedule}
          containers:
            - name: ray
              image: eegops-worker:0.3.0-cuda
              env: [*token, *mode]
              resources:
                requests: {cpu: "4", memory: 16Gi, nvidia.com/gpu: "1"}
                limits: {cpu: "4", memory: 16Gi, nvidia.com/gpu: "1"}
---
# Ray runs any code that reaches it, so only eegops's own pods and the operator may.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: eegops-ray
spec:
  podSelector:
    matchLabels: {app: eegops-ray}
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchExpressions:
              - {key: app, operator: In, values: [eegops-ray, eegops-worker]}
        - namespaceSelector: {}
          podSelector:
            matchLabels: {app.kubernetes.io/component: kuberay-operator}
