# A cluster of three. Its users have the rights of docs/nats-server.conf, which also shows TLS.
apiVersion: v1
kind: ConfigMap
metadata:
  name: nats
data:
  nats.conf: |
    server_name: $POD_NAME
    listen: "0.0.0.0:4222"
    http: "0.0.0.0:8222"

    jetstream {
      store_dir: "/var/lib/nats"
      max_file_store: 45GB
      sync_interval: always
    }

    cluster {
      name: audit
      listen: "0.0.0.0:6222"
      authorization {user: route, password: $ROUTE_PASSWORD}
      routes: $ROUTES
    }

    authorization {
      users: [
        # One for each service.
        {
          user: api
          password: $API_PASSWORD
          permissions: {publish: ["audit.api.>"], subscribe: ["_INBOX.api.>"]}
        }
        {
          user: shipper
          password: $SHIPPER_PASSWORD
          permissions: {
            publish: [
              "audit.slogtrail.>", "audit_dead.*", "$KV.AUDIT_SINKS.*", "$JS.ACK.>", "$JS.API.INFO",
              "$JS.API.STREAM.CREATE.AUDIT", "$JS.API.STREAM.CREATE.AUDIT_DEAD", "$JS.API.STREAM.CREATE.KV_AUDIT_SINKS",
              "$JS.API.STREAM.INFO.*", "$JS.API.STREAM.MSG.GET.*", "$JS.API.DIRECT.GET.KV_AUDIT_SINKS.>",
              "$JS.API.STREAM.MSG.DELETE.AUDIT_DEAD",
              "$JS.API.CONSUMER.LIST.AUDIT", "$JS.API.CONSUMER.*.AUDIT.*", "$JS.API.CONSUMER.MSG.NEXT.AUDIT.*"
            ]
            subscribe: ["_INBOX.>"]
          }
        }
      ]
    }
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: nats
spec:
  replicas: 3
  serviceName: nats-members
  podManagementPolicy: Parallel # none is ready until two have met
  selector:
    matchLabels: {app: nats}
  template:
    metadata:
      labels: {app: nats}
    spec:
      enableServiceLinks: false
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        fsGroup: 65532
        seccompProfile: {type: RuntimeDefault}
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {app: nats}
      containers:
        - name: nats
          image: nats:2.15.3
          args: [--config, /etc/nats/nats.conf]
          env:
            - name: POD_NAME
              valueFrom:
                fieldRef: {fieldPath: metadata.name}
            - name: ROUTE_PASSWORD
              valueFrom:
                secretKeyRef: {name: nats, key: route-password}
            - name: API_PASSWORD
              valueFrom:
                secretKeyRef: {name: nats, key: api-password}
            - name: SHIPPER_PASSWORD
              valueFrom:
                secretKeyRef: {name: slogtrail, key: nats-password}
            - name: ROUTES
              value: >-
                ["nats://route:$(ROUTE_PASSWORD)@nats-0.nats-members:6222",
                "nats://route:$(ROUTE_PASSWORD)@nats-1.nats-members:6222",
                "nats://route:$(ROUTE_PASSWORD)@nats-2.nats-members:6222"]
          ports:
            - {name: client, containerPort: 4222}
            - {name: cluster, containerPort: 6222}
            - {name: monitor, containerPort: 8222}
          readinessProbe:
            httpGet: {path: /healthz, port: monitor}
          livenessProbe:
            httpGet: {path: "/healthz?js-enabled-only=true", port: monitor}
            initialDelaySeconds: 60
            failureThreshold: 6
          resources:
            requests: {cpu: 500m, memory: 1Gi}
          securityContext:
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: config, mountPath: /etc/nats, readOnly: true}
            - {name: store, mountPath: /var/lib/nats}
      volumes:
        - name: config
          configMap: {name: nats}
  volumeClaimTemplates:
    - metadata: {name: store}
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 50Gi}
---
apiVersion: v1
kind: Service
metadata:
  name: nats
spec:
  selector: {app: nats}
  ports:
    - {name: client, port: 4222, targetPort: client}
---
apiVersion: v1
kind: Service
metadata:
  name: nats-members
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector: {app: nats}
  ports:
    - {name: cluster, port: 6222, targetPort: cluster}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: nats
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app: nats}
