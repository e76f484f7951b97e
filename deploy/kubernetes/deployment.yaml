# Checked against the Kubernetes schemas, but never run on a cluster. See docs/guides/kubernetes.md.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: zipspout
  labels:
    app.kubernetes.io/name: zipspout
spec:
  replicas: 2
  strategy:
    rollingUpdate:
      maxUnavailable: 0
      maxSurge: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: zipspout
  template:
    metadata:
      labels:
        app.kubernetes.io/name: zipspout
    spec:
      # More than the preStop pause and ZIPSPOUT_SHUTDOWN_GRACE together.
      terminationGracePeriodSeconds: 320
      # A Service named zipspout would otherwise set variables that look like settings.
      enableServiceLinks: false
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 1000
        runAsGroup: 1000
        seccompProfile:
          type: RuntimeDefault
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              app.kubernetes.io/name: zipspout
      containers:
        - name: zipspout
          # Build it from the Dockerfile, and push it to a registry of your own.
          image: registry.example.com/zipspout:VERSION
          ports:
            - name: http
              containerPort: 8080
          envFrom:
            # ZIPSPOUT_API_KEYS, ZIPSPOUT_REDIS_URL, and any credentials for S3.
            - secretRef:
                name: zipspout
          env:
            - name: ZIPSPOUT_PUBLIC_URL
              value: https://zip.example.com
            - name: ZIPSPOUT_S3_BUCKETS
              value: my-bucket
            - name: ZIPSPOUT_SHUTDOWN_GRACE
              value: "300"
            # Less than the volume's sizeLimit, past which the pod would be evicted.
            - name: ZIPSPOUT_SPOOL_LIMIT
              value: 8GiB
          # zipspout takes its limits on buffers, plans and downloads from the memory limit, and
          # the number of its threads from the CPU limit.
          resources:
            requests:
              cpu: 500m
              memory: 1Gi
              ephemeral-storage: 10Gi
            limits:
              cpu: "2"
              memory: 1Gi
              ephemeral-storage: 10Gi
          startupProbe:
            httpGet:
              path: /healthz
              port: http
            periodSeconds: 1
            failureThreshold: 60
          livenessProbe:
            httpGet:
              path: /healthz
              port: http
            periodSeconds: 10
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            httpGet:
              path: /readyz
              port: http
            periodSeconds: 5
            timeoutSeconds: 5
            failureThreshold: 3
          lifecycle:
            # After SIGTERM new requests are refused, so the pod must first leave the Service.
            preStop:
              exec:
                command: [sleep, "10"]
          securityContext:
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities:
              drop: [ALL]
          volumeMounts:
            - name: spool
              mountPath: /spool
      volumes:
        # On the node's disk. With `medium: Memory` it would count against the memory limit.
        - name: spool
          emptyDir:
            sizeLimit: 9Gi
