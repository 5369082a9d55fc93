# The centre, with an archive on S3. It also needs the secret archive; see docs/guides/deployment.md.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: skybus
resources: [../central, archive.yaml]
components: [../../defaults]
configMapGenerator:
  - name: skybus
    behavior: merge
    literals:
      - SKYBUS_ARCHIVE=s3://skybus/archive
      - SKYBUS_ARCHIVE_LIMIT_MB=200000
      - AWS_REGION=us-east-1
      - AWS_ENDPOINT_URL= # for a server other than Amazon's
patches:
  - path: keys.yaml
    target: { kind: Deployment, name: archive|web }
