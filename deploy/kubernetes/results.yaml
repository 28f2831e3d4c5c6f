# Where all shards write, and from where `reprise merge` reads.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: reprise-results
spec:
  accessModes: [ReadWriteMany]
  resources:
    requests:
      storage: 1Gi
