# Funds and deploys once. It must complete before run.yaml starts.
apiVersion: batch/v1
kind: Job
metadata:
  name: reprise-fund
spec:
  backoffLimit: 2
  template:
    spec:
      restartPolicy: Never
      securityContext: { runAsNonRoot: true, fsGroup: 65534 }
      containers:
        - name: reprise
          image: reprise:local
          args: [fund, /load/load.yaml]
          envFrom:
            - secretRef: { name: reprise-devnet }
          resources:
            requests: { cpu: "1", memory: 256Mi }
          volumeMounts:
            - { name: load, mountPath: /load }
      volumes:
        - { name: load, configMap: { name: reprise-load } }
