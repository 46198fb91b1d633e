apiVersion: apps/v1
kind: StatefulSet
metadata: {name: db, namespace: bookshop}
spec:
  replicas: 2
  serviceName: db
  selector:
    matchLabels: {app: db}
  template:
    metadata:
      labels: {app: db}
    spec:
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: topology.kubernetes.io/zone
          whenUnsatisfiable: DoNotSchedule
          labelSelector:
            matchLabels: {app: db}
      containers:
        - name: db
          image: registry.example/bookshop/db:1.4
          resources:
            requests: {cpu: 2, memory: 8Gi}
