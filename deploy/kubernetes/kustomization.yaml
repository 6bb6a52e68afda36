# docs/containers.md says what to change, and which secrets to make first.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: audit
resources: [nats.yaml, postgres.yaml, shipper.yaml, verify.yaml, application.yaml]
images:
  - {name: slogtrail, newName: registry.example/slogtrail, newTag: latest}
  - {name: application, newName: registry.example/application, newTag: latest}
