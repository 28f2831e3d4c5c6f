# Scans a range in four shards. Keep the N of --shard equal to `completions`.
apiVersion: batch/v1
kind: Job
metadata:
  name: reprise-scan
spec:
  completionMode: Indexed
  completions: 4
  parallelism: 4
  backoffLimitPerIndex: 2
  template:
    spec:
      restartPolicy: Never
      securityContext: { runAsNonRoot: true, fsGroup: 65534 }
      containers:
        - name: reprise
          image: reprise:local
          args: [profile, --shard, auto/4, --start, "21000000", --end, "21099999", --out-dir, "/results/scan-$(JOB_COMPLETION_INDEX)"]
          envFrom:
            - secretRef: { name: reprise-source }
          env:
            - name: JOB_COMPLETION_INDEX
              valueFrom:
                fieldRef: { fieldPath: "metadata.annotations['batch.kubernetes.io/job-completion-index']" }
          resources:
            requests: { cpu: "1", memory: 256Mi }
          volumeMounts:
            - { name: results, mountPath: /results }
      volumes:
        - { name: results, persistentVolumeClaim: { claimName: reprise-results } }
