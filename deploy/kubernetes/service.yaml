# Headless, because the pods are not interchangeable: each knows only its own satellites.
apiVersion: v1
kind: Service
metadata:
  name: thermocast
  labels:
    app.kubernetes.io/name: thermocast
spec:
  clusterIP: None
  publishNotReadyAddresses: true # Prometheus must see a pod that has stalled
  selector:
    app.kubernetes.io/name: thermocast
  ports:
    - name: http
      port: 9464
      targetPort: http
