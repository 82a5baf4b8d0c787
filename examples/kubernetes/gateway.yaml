# The gateway in front of one service. Set the image and the two URLs, and run:
#   kubectl create secret generic baton --from-file=client-secret
#   kubectl apply -f gateway.yaml
apiVersion: v1
kind: ConfigMap
metadata: { name: baton }
data:
  gateway.yaml: |
    server:
      host: 0.0.0.0
      port: 3000
      metricsPort: 9090
      # A pod that is told to stop still gets requests, until every node has heard of it.
      shutdownDelay: 5s
      shutdownTimeout: 25s
    auth:
      issuers:
        - issuer: ${ISSUER}
          audience: shop-api
      clients:
        gateway:
          issuer: ${ISSUER}
          clientId: gateway
          # The gateway watches the file, so a new secret needs no restart.
          clientSecret: ${file:/run/secrets/baton/client-secret}
      targets:
        orders:
          url: ${ORDERS_URL}
          credential: { type: exchange, audience: orders }
    routes:
      - { path: /api/orders, target: orders, rewrite: /orders }
---
apiVersion: apps/v1
kind: Deployment
metadata: { name: baton }
spec:
  # Before you add replicas, give them an auth.store, or a logout counts at only one.
  replicas: 1
  selector:
    matchLabels: { app: baton }
  template:
    metadata:
      labels: { app: baton }
    spec:
      # More than shutdownDelay and shutdownTimeout together.
      terminationGracePeriodSeconds: 35
      automountServiceAccountToken: false
      # The image's user `node`. Kubernetes can check only a number.
      securityContext: { runAsNonRoot: true, runAsUser: 1000, fsGroup: 1000 }
      containers:
        - name: gateway
          # Built from the repository's Dockerfile.
          image: registry.example.com/baton:1
          command: [node, dist/apps/cli/src/main.js, gateway, --config, /etc/baton/gateway.yaml]
          env:
            - { name: ISSUER, value: 'https://login.example.com' }
            # With a headless Service, calls spread over its pods.
            - { name: ORDERS_URL, value: 'http://orders:3000' }
          ports:
            - { name: http, containerPort: 3000 }
            - { name: metrics, containerPort: 9090 }
          # The metrics port asks for no client certificate, whatever server.tls says.
          startupProbe:
            httpGet: { path: /health/live, port: metrics }
            periodSeconds: 2
            failureThreshold: 30
          livenessProbe:
            httpGet: { path: /health/live, port: metrics }
          readinessProbe:
            httpGet: { path: /health/ready, port: metrics }
            periodSeconds: 2
          resources:
            requests: { cpu: 250m, memory: 256Mi }
          securityContext:
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: config, mountPath: /etc/baton, readOnly: true }
            - { name: secret, mountPath: /run/secrets/baton, readOnly: true }
      volumes:
        - name: config
          configMap: { name: baton }
        - name: secret
          # 0440
          secret: { secretName: baton, defaultMode: 288 }
---
apiVersion: v1
kind: Service
metadata: { name: baton }
spec:
  selector: { app: baton }
  ports:
    - { name: http, port: 80, targetPort: http }
