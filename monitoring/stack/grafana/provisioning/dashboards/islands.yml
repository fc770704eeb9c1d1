apiVersion: 1
providers:
  - name: Islands
    type: file
    options:
      path: DASHBOARDS
