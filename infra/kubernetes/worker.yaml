# A Prefect worker. The secret eegops-worker holds its environment; docs/operations.md shows how to make it.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: eegops-worker
spec:
  replicas: 1
  selector:
    matchLabels: {app: eegops-worker}
  template:
    metadata:
      labels: {app: eegops-worker}
    spec:
      automountServiceAccountToken: false
      securityContext: {runAsNonRoot: true, runAsUser: 1000, fsGroup: 1000}
      containers:
        - name: worker
          image: eegops-worker:0.3.0
          envFrom:
            - secretRef: {name: eegops-worker}
          securityContext: {allowPrivilegeEscalation: false}
          resources:
            # eegops sizes itself by the limits. Without them it would see the whole node.
            requests: {cpu: "2", memory: 6Gi}
            limits: {cpu: "2", memory: 8Gi}
          volumeMounts:
            - {name: workspace, mountPath: /workspace}
          workingDir: /workspace
          command: [tini, --, sh, -c, "mkdir -p study && cd study && exec start-worker"]  # git wants a folder of its user's
          startupProbe:
            exec: &healthy
              command: [wget, --quiet, --output-document=-, "http://127.0.0.1:8080/health"]
            periodSeconds: 10
            failureThreshold: 360  # pulling the data can take an hour
          livenessProbe:
            exec: *healthy
            periodSeconds: 30
            timeoutSeconds: 10
      volumes:
        - name: workspace
          emptyDir: {}
