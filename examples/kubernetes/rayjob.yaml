# Solve a case on a Ray cluster that KubeRay makes for it, grows, and then removes:
#
#   kubectl apply --filename examples/kubernetes/rayjob.yaml
#
# Push the image of the Dockerfile to your registry and name it below. The result goes to a
# persistent volume claim named ess-decomp, which you supply. See docs/how-to/clusters.md.
apiVersion: ray.io/v1
kind: RayJob
metadata:
  name: ess-decomp
spec:
  entrypoint: >-
    decomp solve /home/ray/demo/case.toml --checkpoint /results --resume
    --out /results/result.nc
  backoffLimit: 2 # A new cluster goes on from the checkpoint.
  shutdownAfterJobFinishes: true
  rayClusterSpec:
    rayVersion: "2.61.0"
    enableInTreeAutoscaling: true
    authOptions:
      mode: token
    headGroupSpec:
      rayStartParams:
        num-cpus: "0" # The head runs the coordinator and no workers.
        disable-usage-stats: "true"
      template:
        spec:
          securityContext:
            fsGroup: 1000
          containers:
            - name: head
              image: &image ess-decomp:latest
              resources:
                limits: { cpu: "2", memory: 8Gi }
              volumeMounts:
                - { name: results, mountPath: /results }
          volumes:
            - name: results
              persistentVolumeClaim:
                claimName: ess-decomp
    workerGroupSpecs:
      - groupName: workers
        replicas: 0
        minReplicas: 0
        maxReplicas: 4
        rayStartParams: {}
        template:
          spec:
            containers:
              - name: worker
                image: *image
                resources:
                  limits: { cpu: "8", memory: 16Gi }
