# Verifies the whole archive once a week, with an auditor's rights and only the public key.
# It proves most where the shippers' operators cannot reach it, as in another cluster.
apiVersion: batch/v1
kind: CronJob
metadata:
  name: verify
spec:
  schedule: "30 3 * * 0"
  concurrencyPolicy: Forbid
  jobTemplate:
    spec:
      backoffLimit: 1
      template:
        spec:
          restartPolicy: Never
          enableServiceLinks: false
          automountServiceAccountToken: false
          securityContext:
            runAsNonRoot: true
            runAsUser: 65532
            seccompProfile: {type: RuntimeDefault}
          containers:
            - name: verify
              image: slogtrail
              args: [verify, "s3://audit/trail", --key, /etc/slogtrail/public/archive.pub]
              envFrom:
                - secretRef: {name: auditor-aws}
              resources:
                requests: {cpu: 100m, memory: 256Mi}
              securityContext:
                readOnlyRootFilesystem: true
                allowPrivilegeEscalation: false
                capabilities: {drop: [ALL]}
              volumeMounts:
                - {name: public, mountPath: /etc/slogtrail/public, readOnly: true}
          volumes:
            - name: public
              secret:
                secretName: slogtrail
                items:
                  - {key: archive.pub, path: archive.pub}
