# Two shippers. For each sink one ships and the other stands by; both answer searches.
# They keep nothing: a new pod finds all that it needs in NATS, the bucket and PostgreSQL.
apiVersion: v1
kind: ConfigMap
metadata:
  name: slogtrail
data:
  slogtrail.yaml: |
    nats:
      url: nats://nats:4222
      user: shipper
      password: ${file:/etc/slogtrail/secrets/nats-password}
    stream:
      replicas: 3
    http:
      admin_token: ${file:/etc/slogtrail/secrets/admin.token}
      tokens: index
    sinks:
      - name: cold
        type: bucket
        url: s3://audit/trail
        key: /etc/slogtrail/secrets/archive.key
        lock: {mode: compliance, for: 400d} # nobody can shorten this, or delete an object before it ends
      - name: index
        type: index
        url: ${file:/etc/slogtrail/secrets/postgres-url}
---
apiVersion: v1
kind: ServiceAccount
metadata:
  name: slogtrail # for a role by web identity, annotate it and leave out the secret shipper-aws
automountServiceAccountToken: false
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: slogtrail
spec:
  replicas: 2
  selector:
    matchLabels: {app: slogtrail}
  template:
    metadata:
      labels: {app: slogtrail}
    spec:
      serviceAccountName: slogtrail
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        runAsGroup: 65532
        fsGroup: 65532
        seccompProfile: {type: RuntimeDefault}
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {app: slogtrail}
      containers:
        - name: slogtrail
          image: slogtrail
          args: [run]
          env:
            - {name: SLOGTRAIL_CONFIG, value: /etc/slogtrail/config/slogtrail.yaml}
            - {name: SLOGTRAIL_LOG_FORMAT, value: json}
            - {name: GOMEMLIMIT, value: 400MiB}
          envFrom:
            - secretRef: {name: shipper-aws, optional: true}
          ports:
            - {name: http, containerPort: 8422}
          # Not /readyz: an outage of NATS or of the bucket would then take search out of the Service too.
          readinessProbe:
            httpGet: {path: /healthz, port: http}
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            failureThreshold: 6
          resources:
            requests: {cpu: 250m, memory: 256Mi}
            limits: {memory: 512Mi}
          securityContext:
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: config, mountPath: /etc/slogtrail/config, readOnly: true}
            - {name: secrets, mountPath: /etc/slogtrail/secrets, readOnly: true}
            - {name: scratch, mountPath: /var/lib/slogtrail}
      volumes:
        - name: config
          configMap: {name: slogtrail}
        - name: secrets
          secret: {secretName: slogtrail, defaultMode: 0440}
        - name: scratch
          emptyDir: {sizeLimit: 2Gi}
---
apiVersion: v1
kind: Service
metadata:
  name: slogtrail
spec:
  selector: {app: slogtrail}
  ports:
    - {name: http, port: 8422, targetPort: http}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: slogtrail
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app: slogtrail}
