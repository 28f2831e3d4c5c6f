# Plays a file in four shards. Keep the N of --shard equal to `completions`.
apiVersion: batch/v1
kind: Job
metadata:
  name: reprise-run
spec:
  completionMode: Indexed
  completions: 4
  parallelism: 4
  # A shard that ran again would send its count again.
  backoffLimitPerIndex: 0
  template:
    spec:
      restartPolicy: Never
      securityContext: { runAsNonRoot: true, fsGroup: 65534 }
      containers:
        - name: reprise
          image: reprise:local
          args: [run, /load/load.yaml, --shard, auto/4, --slots, "100", --report, "/results/run-$(JOB_COMPLETION_INDEX).json"]
          envFrom:
            - secretRef: { name: reprise-devnet }
          env:
            - name: JOB_COMPLETION_INDEX
              valueFrom:
                fieldRef: { fieldPath: "metadata.annotations['batch.kubernetes.io/job-completion-index']" }
            - name: REPRISE_START_AT
              valueFrom:
                configMapKeyRef: { name: reprise-start, key: at }
          resources:
            requests: { cpu: "1", memory: 256Mi }
          volumeMounts:
            - { name: load, mountPath: /load }
            - { name: results, mountPath: /results }
      volumes:
        - { name: load, configMap: { name: reprise-load } }
        - { name: results, persistentVolumeClaim: { claimName: reprise-results } }
