# Your service, with the handler's options
#
#   slogaudit.Options{Service: "api", SpoolDir: os.Getenv("AUDIT_SPOOL")}
#
# It is a StatefulSet so that each replica's spool outlives its pod. In an emptyDir, what waits
# there during an outage of NATS would outlive a crash of the container, but not a rollout.
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: api
spec:
  replicas: 2
  serviceName: api
  podManagementPolicy: Parallel
  selector:
    matchLabels: {app: api}
  template:
    metadata:
      labels: {app: api}
    spec:
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        fsGroup: 65532
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: api
          image: application
          env:
            - name: API_NATS_PASSWORD
              valueFrom:
                secretKeyRef: {name: nats, key: api-password}
            - {name: NATS_URL, value: "nats://api:$(API_NATS_PASSWORD)@nats:4222"}
            - {name: AUDIT_SPOOL, value: /var/spool/audit/events}
          securityContext:
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: spool, mountPath: /var/spool/audit}
  volumeClaimTemplates:
    - metadata: {name: spool}
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 2Gi} # the spool's default limit is 1 GiB
---
apiVersion: v1
kind: Service
metadata:
  name: api
spec:
  clusterIP: None
  selector: {app: api}
