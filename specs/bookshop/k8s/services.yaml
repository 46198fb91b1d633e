apiVersion: apps/v1
kind: Deployment
metadata: {name: catalogue, namespace: bookshop}
spec:
  replicas: 2
  strategy:
    rollingUpdate: {maxUnavailable: 1, maxSurge: 0}
  selector:
    matchLabels: {app: catalogue}
  template:
    metadata:
      labels: {app: catalogue}
    spec:
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: topology.kubernetes.io/zone
          whenUnsatisfiable: DoNotSchedule
          labelSelector:
            matchLabels: {app: catalogue}
      containers:
        - name: catalogue
          image: registry.example/bookshop/catalogue:1.4
          resources:
            requests: {cpu: 250m, memory: 256Mi}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata: {name: catalogue, namespace: bookshop}
spec:
  minAvailable: 1
  selector:
    matchLabels: {app: catalogue}
---
apiVersion: apps/v1
kind: Deployment
metadata: {name: orders, namespace: bookshop}
spec:
  replicas: 1
  selector:
    matchLabels: {app: orders}
  template:
    metadata:
      labels: {app: orders}
    spec:
      containers:
        - name: orders
          image: registry.example/bookshop/orders:1.4
          resources:
            requests: {cpu: 500m, memory: 1Gi}
---
apiVersion: apps/v1
kind: Deployment
metadata: {name: mailer, namespace: bookshop}
spec:
  replicas: 1
  selector:
    matchLabels: {app: mailer}
  template:
    metadata:
      labels: {app: mailer}
    spec:
      containers:
        - name: mailer
          image: registry.example/bookshop/mailer:1.4
          resources:
            requests: {cpu: 100m, memory: 128Mi}
