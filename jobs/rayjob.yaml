# The nightly job on a cluster of its own, which KubeRay removes afterwards.
#   kubectl create -f jobs/rayjob.yaml
# It needs KubeRay 1.5.1 or later, for authOptions.
# Replace the image (see jobs/Dockerfile), the config and the bucket. The secret raysim holds what
# the job needs in its environment, such as AWS_ACCESS_KEY_ID and MLFLOW_TRACKING_URI.
apiVersion: ray.io/v1
kind: RayJob
metadata:
  generateName: raysim-nightly-
spec:
  entrypoint: python /opt/raysim/jobs/nightly.py /opt/raysim/conf/nightly.yaml --out s3://my-bucket/nightly
  shutdownAfterJobFinishes: true
  ttlSecondsAfterFinished: 600
  activeDeadlineSeconds: 14400
  rayClusterSpec:
    rayVersion: "2.61.0"
    enableInTreeAutoscaling: true  # without it, minReplicas and maxReplicas scale nothing
    authOptions:
      mode: token
    headGroupSpec:
      rayStartParams:
        num-cpus: "0"  # the driver and the reducer run here
      template:
        spec:
          containers:
            - name: head
              image: registry.example.com/raysim:latest
              envFrom:
                - secretRef: {name: raysim}
              resources:
                requests: {cpu: "2", memory: 8Gi}
                limits: {cpu: "2", memory: 8Gi}
    workerGroupSpecs:
      - groupName: workers
        replicas: 4
        minReplicas: 1
        maxReplicas: 16
        rayStartParams: {}
        template:
          spec:
            containers:
              - name: worker
                image: registry.example.com/raysim:latest
                envFrom:
                  - secretRef: {name: raysim}
                resources:
                  requests: {cpu: "8", memory: 16Gi}
                  limits: {cpu: "8", memory: 16Gi}
