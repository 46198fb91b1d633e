version: prometheus/v1
service: web
slos:
  - name: served
    objective: 99.95
    sli:
      events:
        error_query: sum(rate(http_requests_total{job="web",code=~"5.."}[{{.window}}]))
        total_query: sum(rate(http_requests_total{job="web"}[{{.window}}]))
  - name: quick-orders
    objective: 99
    sli:
      events:
        error_query: |
          sum(rate(http_request_duration_seconds_count{job="web",route="/orders"}[{{.window}}]))
          - sum(rate(http_request_duration_seconds_bucket{job="web",route="/orders",le="0.25"}[{{.window}}]))
        total_query: sum(rate(http_request_duration_seconds_count{job="web",route="/orders"}[{{.window}}]))
